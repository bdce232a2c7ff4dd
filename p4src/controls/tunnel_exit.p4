// Lets a tunnel's frames out by the port that it is on just now, and by no other.

#pragma once

#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"

// What `membership` says of a frame that goes into a tunnel.
struct passage_t {
    tunnel_t tunnel;
    label_space_t label_space;
    bit<16> payload_bytes;
}

// `room` is what the frame leaves of the tunnel's MTU, and is negative if it does not fit.
// `move_lead` is negative if the frame began after the tunnel's last move.
control TunnelExit(in passage_t passage, in port_t port, in epoch_t epoch, inout bit<16> room,
                   inout bit<16> move_lead, inout bit<1> is_off_tunnel) {
    // A flood of the epoch that ended with the move may have left by the old port already.
    @id(0x78) @name(".leave")
    action leave(bit<16> mtu, epoch_t moved_in) {
        room = mtu - passage.payload_bytes;
        move_lead = moved_in - epoch;
    }

    @id(0x79) @name(".off_tunnel")
    action off_tunnel() {
        is_off_tunnel = 1;
    }

    // With the label space in the key, no pseudowire follows its tunnel into another AS unasked.
    @id(0x71) @name(".tunnel_exit")
    table tunnel_exit {
        key = {
            passage.tunnel : exact @name("tunnel");
            passage.label_space : exact @name("label_space");
            port : exact @name("port");
        }
        actions = { leave; @defaultonly off_tunnel; }
        const default_action = off_tunnel;
        size = TUNNELS;
    }

    apply {
        if (passage.tunnel != 0) {
            tunnel_exit.apply();
        }
    }
}
