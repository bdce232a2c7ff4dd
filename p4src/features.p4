// What can be left out to make room, with -DNAME=0. The controller refuses what a build lacks.

#ifndef IP_INTERWORKING
#define IP_INTERWORKING 1
#endif

#ifndef L2TPV3
#define L2TPV3 1
#endif
