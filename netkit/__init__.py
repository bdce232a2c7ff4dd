"""What BGP, LDP and L2TP share: timers, TCP's options, and one seam for sockets.

`netkit.memory` puts a whole network behind that seam, in one process and in virtual time.
"""
