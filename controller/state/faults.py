"""What can keep a controller from its `state_dir` while the state itself is sound."""

import errno
from enum import Enum


class Fault(Enum):
    """What can be wrong with the state file. Each value is the cause and its remedy."""

    FULL = "its disk is full. Free some space, or inodes, there"
    QUOTA = "the disk quota is used up. Free some space, or raise the quota"
    SIZE_LIMIT = "the limit on a file's size is reached. Raise it (`ulimit -f`, `LimitFSIZE=`)"
    READ_ONLY = (
        "its file system is read-only. Mount it read-write, or allow the service to write there"
    )
    PERMISSION = (
        "permission is denied. Run the controller as the owner of state_dir, "
        "who must be able to read and write it and its files"
    )
    LOCKED = "another program has it locked. End that program, which `lslocks` shows"
    NO_LOCKS = "its file system has no locks. Put state_dir on a local one"
    IO = "the disk gives I/O errors. See the kernel's log, and mend the disk"
    GARBLED = "it does not read back as it was written. See the kernel's log for I/O errors"
    NO_MAPPING = "its file system cannot share memory. Put state_dir on a local one"
    DESCRIPTORS = "too many files are open. Raise the limit (`ulimit -n`, `LimitNOFILE=`)"
    MEMORY = "there is not enough memory. Free some, or raise the limit"
    NOT_A_DIRECTORY = "a file is where a directory should be. Choose another state_dir"


BY_ERRNO = {
    errno.ENOSPC: Fault.FULL,
    errno.EDQUOT: Fault.QUOTA,
    errno.EFBIG: Fault.SIZE_LIMIT,
    errno.EROFS: Fault.READ_ONLY,
    errno.EACCES: Fault.PERMISSION,
    errno.EPERM: Fault.PERMISSION,
    errno.ENOLCK: Fault.NO_LOCKS,
    errno.EIO: Fault.IO,
    errno.EMFILE: Fault.DESCRIPTORS,
    errno.ENFILE: Fault.DESCRIPTORS,
    errno.ENOMEM: Fault.MEMORY,
    errno.ENOTDIR: Fault.NOT_A_DIRECTORY,
    errno.EEXIST: Fault.NOT_A_DIRECTORY,
}


def explain_os_error(error: OSError) -> str:
    fault = BY_ERRNO.get(error.errno or 0)
    return fault.value if fault else error.strerror or str(error)
