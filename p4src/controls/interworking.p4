// IP interworking: Ethernet ends at the PE, and bare IPv4 crosses the core.

#pragma once

#include "../externs.p4"
#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"
#include "arp.p4"

struct ip_circuit_t {
    bool found;
    bit<1> to_core;
    bool learns;
}

control IpCircuits(in logical_port_t logical_port, inout ip_circuit_t circuit) {
    @id(0xd0) @name(".from_ip_circuit")
    action from_ip_circuit(bit<1> strip, bit<1> learn) {
        circuit.found = true;
        circuit.to_core = strip;
        circuit.learns = (bool) learn;
    }

    @id(0xd0) @name(".ip_circuit")
    table ip_circuit {
        key = { logical_port : exact @name("logical_port"); }
        actions = { from_ip_circuit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = IP_CIRCUITS;
    }

    apply {
        ip_circuit.apply();
    }
}

// For a frame whose service tags are gone.
control FromIpCircuit(inout received_t hdr, inout ingress_t md, in ip_circuit_t circuit) {
    @id(0xd1) @name(".known_ce")
    action known_ce() {}

    @id(0xd6) @name(".report_ce")
    action report_ce() {
        md.learn_ce = true;
    }

    @id(0xd2) @name(".answer_ce_arp")
    action answer_ce_arp(mac_t mac) {
        reply_to_arp(hdr, md, md.verdict.source, mac);
    }

    @id(0xd1) @name(".ce_source")
    table ce_source {
        key = {
            md.verdict.source : exact @name("logical_port");
            md.source_mac : exact @name("mac");
        }
        actions = { known_ce; @defaultonly report_ce; }
        const default_action = report_ce;
        size = IP_CIRCUITS;
    }

    @id(0xd5) @name(".ignore_ce_arp")
    action ignore_ce_arp() {
        md.drop_cause = drop_cause_t.IGNORED_ARP;
    }

    @id(0xd2) @name(".ce_arp")
    table ce_arp {
        key = { md.verdict.source : exact @name("logical_port"); }
        actions = { answer_ce_arp; @defaultonly ignore_ce_arp; }
        const default_action = ignore_ce_arp;
        size = IP_CIRCUITS;
    }

    // Tofino cannot do this in an action that also removes headers.
    @hidden
    action classify() {
        FAR_COPY(md.verdict.traffic_class = hdr.ipv4.precedence)
    }

    @hidden
    action strip_ethernet() {
        hdr.addresses.setInvalid();
        hdr.ether_type.setInvalid();
        md.verdict.form = FORM_LABELLED;
        md.verdict.bytes_removed = md.verdict.bytes_removed + ETHERNET_BYTES;
    }

    @hidden action refuse_from_ce(drop_cause_t cause) {
        md.drop_cause = cause;
    }

    @hidden action asks() {}

    // The first row that matches counts. A CE that tests its own address must hear no claim to it.
    // The version also keeps an IP packet from passing for a control word.
    @hidden
    table ce_frames {
        key = {
            hdr.tag_0.isValid() : ternary;
            hdr.tag_1.isValid() : ternary;
            md.source_mac[40:40] : ternary @name("group");
            hdr.arp.isValid() : ternary;
            hdr.arp.operation : ternary;
            hdr.arp.sender_ip : ternary;
            hdr.ipv4.isValid() : ternary;
            hdr.ipv4.version_and_length[7:4] : ternary @name("version");
            circuit.to_core : ternary;
        }
        actions = { refuse_from_ce; asks; strip_ethernet; NoAction; }
        const entries = {
            (false, false, 0, true, ARP_REQUEST, 0, _, _, _): refuse_from_ce(drop_cause_t.IGNORED_ARP);
            (false, false, 0, true, ARP_REQUEST, _, _, _, _): asks();
            (false, false, 0, true, _, _, _, _, _): refuse_from_ce(drop_cause_t.IGNORED_ARP);
            (false, false, 0, _, _, _, true, 4, 1): strip_ethernet();
            (false, false, 0, _, _, _, true, 4, 0): NoAction();
        }
        const default_action = refuse_from_ce(drop_cause_t.NOT_IP);
    }

    apply {
        switch (ce_frames.apply().action_run) {
            asks: {
                if (hdr.arp.sender_ip == hdr.arp.target_ip) {  // it announces itself
                    md.drop_cause = drop_cause_t.IGNORED_ARP;
                } else {
                    ce_arp.apply();
                }
            }
            strip_ethernet: {
                classify();
            }
        }
        // From ARP and IP alone: a switch on the way to the CE sends other frames of its own.
        if (circuit.learns && md.drop_cause != drop_cause_t.NOT_IP) {
            ce_source.apply();
        }
    }
}

// For an IP packet on its way to a circuit.
control ToIpCircuit(inout received_t hdr, in ingress_t md) {
    @id(0xd3) @name(".to_ce")
    action to_ce(mac_t source, mac_t destination) {
        hdr.addresses.source = source;
        hdr.addresses.destination = destination;
    }

    @id(0xd4) @name(".to_ce_group")
    action to_ce_group(mac_t source) {
        hdr.addresses.source = source;
    }

    @id(0xd3) @name(".ce_destination")
    table ce_destination {
        key = {
            md.verdict.destination : exact @name("logical_port");
            hdr.addresses.destination[40:40] : exact @name("group");
        }
        actions = { to_ce; to_ce_group; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 2 * IP_CIRCUITS;
    }

    apply {
        ce_destination.apply();
    }
}

#define GROUP_ADDRESS_FROM(ip) \
    @hidden \
    action ip##_to_group() { \
        hdr.addresses.destination[47:32] = 0x0100; \
        FAR_COPY(hdr.addresses.destination[31:0] = 8w0x5e ++ 1w0 ++ hdr.ip.high[6:0] ++ hdr.ip.low) \
    }

// Gives a packet from a pseudowire the group address of RFC 1112, or else a unicast one.
control FromIpPseudowire(inout received_t hdr, inout ingress_t md) {
    GROUP_ADDRESS_FROM(word_4)
    GROUP_ADDRESS_FROM(word_5)

    @hidden action address(mac_t destination) {
        hdr.addresses.destination = destination;
    }

    @hidden action not_ip() {
        md.drop_cause = drop_cause_t.NOT_IP;
    }

    @hidden
    table ip_destination {
        key = {
            md.ip_has_word : ternary;
            hdr.word_0.a[31:28] : ternary @name("version");
            hdr.word_4.high : ternary;
            hdr.word_4.low : ternary;
            hdr.payload_head.b[15:12] : ternary @name("version_after_word");
            hdr.word_5.high : ternary;
            hdr.word_5.low : ternary;
        }
        actions = { address; not_ip; NoAction; }
        const entries = {
            (0, 4, 0xe000 &&& 0xf000, _, _, _, _): NoAction();
            (0, 4, 0xffff, 0xffff, _, _, _): address(0xffffffffffff);
            (0, 4, _, _, _, _, _): address(0);
            (1, _, _, _, 4, 0xe000 &&& 0xf000, _): NoAction();
            (1, _, _, _, 4, 0xffff, 0xffff): address(0xffffffffffff);
            (1, _, _, _, 4, _, _): address(0);
        }
        const default_action = not_ip;
    }

    apply {
        if (hdr.word_4.isValid()) {
            // First as if it were multicast, as one table cannot make both of these copies.
            if (md.ip_has_word == 0) {
                word_4_to_group();
            } else {
                word_5_to_group();
            }
            ip_destination.apply();
        }
    }
}
