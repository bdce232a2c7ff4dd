// Sequence numbers in the control word (RFC 4385 section 4).
//
// No server lets a controller reset a register. So each cell remembers the logical port that last
// used it, and a pseudowire starts afresh by being given another cell.

#pragma once

#include "../externs.p4"
#include "../metadata.p4"
#include "../sizes.p4"

// A sender that has started again without our knowing would lose up to 32,768 frames.
const bit<16> MOST_LATE_FRAMES = 32;

#define CLAIM \
    outcome = cell.first; \
    cell.first = md.verdict.source;

#define OPEN_WINDOW \
    cell.first = md.sequence; \
    cell.second = 0; \
    outcome = cell.second;

#define ADVANCE_WINDOW \
    if ((int<16>) (cell.first - md.sequence) < 0 || cell.second == MOST_LATE_FRAMES) { \
        cell.first = md.sequence; \
        cell.second = 0; \
    } else { \
        cell.second = cell.second + 1; \
    } \
    outcome = cell.second;

#define NEXT_NUMBER \
    if (cell.second != logical_port || cell.first == 0xffff) { \
        cell.first = 1; \
    } else { \
        cell.first = cell.first + 1; \
    } \
    cell.second = logical_port; \
    outcome = cell.first;

// The frame is out of order if it leaves `late_frames` above 0.
control SequenceCheck(in ingress_t md, inout bit<16> late_frames) {
    bool checked = false;
    sequencer_t cell_index = 0;
    bit<16> last_owner = 0;

    @name(".sequence_owners") STATE(owners);
    // The highest number so far, and how many frames in a row were behind it.
    @name(".sequence_windows") STATE(windows);

    STEP(claim, owners, CLAIM)
    STEP(open, windows, OPEN_WINDOW)
    STEP(advance, windows, ADVANCE_WINDOW)

    @hidden
    action open_window() {
        RUN(open, windows, OPEN_WINDOW, cell_index, late_frames);
    }

    @hidden
    action advance_window() {
        RUN(advance, windows, ADVANCE_WINDOW, cell_index, late_frames);
    }

    @id(0x80) @name(".check_sequence")
    action check_sequence(sequencer_t sequencer) {
        checked = true;
        cell_index = sequencer;
        RUN(claim, owners, CLAIM, sequencer, last_owner);
    }

    @id(0x80) @name(".sequence_check")
    table sequence_check {
        key = { md.verdict.source : exact @name("logical_port"); }
        actions = { check_sequence; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SEQUENCERS;
    }

    // Two flat steps, since Tofino cannot run the MAC lookups beside one long branch.
    apply {
        // 0 is a frame that has no number, and is always in order.
        if (md.sequence != 0) {
            sequence_check.apply();
        }
        if (checked) {
            if (last_owner == md.verdict.source) {
                advance_window();
            } else {
                open_window();
            }
        }
    }
}

control SequenceStamp(inout bit<16> sequence, in logical_port_t logical_port) {
    // The last number sent, and its logical port.
    @name(".sequence_counts") STATE(counts);

    STEP(next_number, counts, NEXT_NUMBER)

    @id(0x81) @name(".stamp_sequence")
    action stamp_sequence(sequencer_t sequencer) {
        RUN(next_number, counts, NEXT_NUMBER, sequencer, sequence);
    }

    @id(0x81) @name(".sequence_stamp")
    table sequence_stamp {
        key = { logical_port : exact @name("logical_port"); }
        actions = { stamp_sequence; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SEQUENCERS;
    }

    apply {
        sequence_stamp.apply();
    }
}
