// Every table size. Override one with -DNAME=VALUE.

#pragma once

#ifndef MACS
#define MACS 131072
#endif

#ifndef PSEUDOWIRES
#define PSEUDOWIRES 32768
#endif

#ifndef CIRCUITS
#define CIRCUITS 16384
#endif

#ifndef TUNNELS
#define TUNNELS 4096
#endif

#ifndef TRANSIT_LABELS
#define TRANSIT_LABELS 4096
#endif

// Label blocks and single labels, both those in use and those that are held back.
#ifndef LABEL_LEASES
#define LABEL_LEASES 49152
#endif

// Circuits with storm control.
#ifndef METERS
#define METERS 16384
#endif

// Logical ports whose digests are limited at one time.
#ifndef LEARN_METERS
#define LEARN_METERS 1024
#endif

// Pseudowires with sequencing.
#ifndef SEQUENCERS
#define SEQUENCERS 8192
#endif

// Circuits with IP interworking.
#ifndef IP_CIRCUITS
#define IP_CIRCUITS 2048
#endif

#ifndef L2TP_SESSIONS
#define L2TP_SESSIONS 4096
#endif

// Each VLAN that each pseudowire's far end spans.
#ifndef SPANNED_VLANS
#define SPANNED_VLANS 16384
#endif

// No table is sized by VSIs. There is room for 16,383, as each takes two of 32,767 flood groups.

#define PORTS 512
#define CONTROL_PROTOCOLS 8
#define LOCAL_LABELS 256
#define DROP_CAUSES 32

// A tunnel that transit labels lead into is a logical port too.
#define LOGICAL_PORTS (PSEUDOWIRES + CIRCUITS + TUNNELS)
