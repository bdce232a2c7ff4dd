// Sequence numbers in the control word (RFC 4385 section 4).
//
// No server lets a controller reset a register. So each cell remembers the logical port that last
// used it, and a pseudowire starts afresh by being given another cell.

// A sender that has started again without our knowing would lose up to 32,768 frames.
const bit<16> MOST_LATE_FRAMES = 32;

control SequenceCheck(inout ingress_t md) {
    sequencer_t cell_index = 0;
    bit<16> last_owner = 0;
    bit<16> late_frames = 0;

    STATE(owners);
    STATE(windows);  // the highest number so far, and how many frames in a row were behind it

    STATE_ACTION(claim, owners, cell_index, last_owner,
        outcome = cell.first;
        cell.first = md.verdict.source;
    )

    STATE_ACTION(open_window, windows, cell_index, late_frames,
        cell.first = md.sequence;
        cell.second = 0;
        outcome = cell.second;
    )

    STATE_ACTION(advance_window, windows, cell_index, late_frames,
        if ((int<16>) (cell.first - md.sequence) < 0 || cell.second == MOST_LATE_FRAMES) {
            cell.first = md.sequence;
            cell.second = 0;
        } else {
            cell.second = cell.second + 1;
        }
        outcome = cell.second;
    )

    @id(0x80) @name(".check_sequence")
    action check_sequence(sequencer_t sequencer) {
        cell_index = sequencer;
    }

    @id(0x80) @name(".sequence_check")
    table sequence_check {
        key = { md.verdict.source : exact @name("logical_port"); }
        actions = { check_sequence; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SEQUENCERS;
    }

    apply {
        // 0 is a frame that has no number, and is always in order.
        if (md.sequence != 0) {
            if (sequence_check.apply().hit) {
                claim();
                if (last_owner == md.verdict.source) {
                    advance_window();
                } else {
                    open_window();
                }
                if (late_frames != 0) {
                    md.drop_cause = drop_cause_t.OUT_OF_ORDER;
                }
            }
        }
    }
}

control SequenceStamp(inout bit<16> sequence, in logical_port_t logical_port) {
    sequencer_t cell_index = 0;

    STATE(counts);  // the last number sent, and its logical port

    STATE_ACTION(next_number, counts, cell_index, sequence,
        if (cell.second != logical_port || cell.first == 0xffff) {
            cell.first = 1;
        } else {
            cell.first = cell.first + 1;
        }
        cell.second = logical_port;
        outcome = cell.first;
    )

    @id(0x81) @name(".stamp_sequence")
    action stamp_sequence(sequencer_t sequencer) {
        cell_index = sequencer;
    }

    @id(0x81) @name(".sequence_stamp")
    table sequence_stamp {
        key = { logical_port : exact @name("logical_port"); }
        actions = { stamp_sequence; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SEQUENCERS;
    }

    apply {
        if (sequence_stamp.apply().hit) {
            next_number();
        }
    }
}
