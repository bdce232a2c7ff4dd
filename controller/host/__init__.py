"""The Linux side of in-band control: a tap for each port, and the kernel's routes over them."""
