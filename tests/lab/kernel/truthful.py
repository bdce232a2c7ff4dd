"""Drops each frame that leaves an interface with false notes, which a qdisc or a filter trusts."""

import socket
from contextlib import ExitStack, closing, contextmanager

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.clang import compile_bpf
from bmv2_env.embedded.kernel.ports import Hook

SOURCE = """
typedef unsigned short u16;
static long (*const load)(void *skb, int offset, void *to, int size, int from) = (void *)68;
static long (*const add_to_sum)(void *skb, unsigned sum) = (void *)40;
enum { FROM_MAC, FROM_NETWORK, PASS = -1, DROP = 2 };

__attribute__((section("tc"))) int check(volatile unsigned *skb)
{
    u16 protocol = __builtin_bswap16(skb[4]), type = 0;
    unsigned after_type = 0, at_network = 0;

    if (!skb[9]) /* from a packet socket, and so from no interface */
        return PASS;
    if (add_to_sum((void *)skb, 0) >= 0) /* a card's sum of the frame as it arrived */
        return DROP;
    load((void *)skb, 12, &type, 2, FROM_MAC);
    type = __builtin_bswap16(type);
    if (type == 0x8100 || type == 0x88a8)
        return protocol < 0x600 && (skb[5] || skb[0] < 20) ? PASS : DROP;
    if (type < 0x600)
        return protocol < 0x600 ? PASS : DROP;
    load((void *)skb, 14, &after_type, 4, FROM_MAC);
    load((void *)skb, 0, &at_network, 4, FROM_NETWORK);
    return protocol == type && after_type == at_network ? PASS : DROP;
}
"""


@contextmanager
def only_truthful_frames(*interfaces):
    with closing(libbpf.Object(compile_bpf(SOURCE))) as loaded, ExitStack() as stack:
        for name in interfaces:
            hook = Hook(socket.if_nametoindex(name), libbpf.TCX_EGRESS)
            stack.enter_context(closing(hook)).run(loaded.program("check"))
        yield
