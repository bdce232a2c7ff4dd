"""The kernel engine, against Linux's own bridge and VXLAN, and against bmv2."""
