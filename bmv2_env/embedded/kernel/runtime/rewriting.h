/* Makes a socket buffer hold the emitted headers, and Linux's notes on it true of them.
 *
 * The notes matter. A qdisc that marks congestion, for one, trusts the protocol and the place of
 * the network header: with either wrong, it would change a VLAN id or a label. */

#define IPV4 WIRE16(0x0800)
#define IPV6 WIRE16(0x86dd)
#define CUSTOMER_TAG WIRE16(0x8100)
#define SERVICE_TAG WIRE16(0x88a8)
#define FIRST_ETHER_TYPE 0x0600
#define NO_PROTOCOL 0 /* a length in place of a type, so that Linux looks no further */

#define SHORTEST_TAGGED 20
#define SHORTEST_TO_ADJUST 64
#define MOST_WRITTEN_IN_LINE 96

/* How Linux is to see a frame: with its outer tag, if it has one, beside it. */
struct notes {
	u16 tpid;
	u16 tci;
	u16 protocol;
};

INLINE int is_tag(u16 type)
{
	return type == CUSTOMER_TAG || type == SERVICE_TAG;
}

INLINE int is_ip(u16 type)
{
	return type == IPV4 || type == IPV6;
}

INLINE u16 as_protocol(u16 type)
{
	return WIRE16(type) < FIRST_ETHER_TYPE ? NO_PROTOCOL : type;
}

/* Linux adds and removes bytes just after the Ethernet header and its tags, wherever the program's
 * headers end. So the output takes in enough of the payload to reach past that place. Returns the
 * bytes to write. */
INLINE u64 extend(struct frame *f)
{
	u64 parsed = opaque(f->parsed) & WINDOW_MASK, emitted = opaque(f->emitted) & OUTPUT_MASK;
	u64 payload = f->size - parsed;

	copy_words(f->output.bytes + emitted, f->input + parsed, BEYOND_HEADERS);
	return emitted + (payload < BEYOND_HEADERS ? payload : BEYOND_HEADERS);
}

INLINE long set_type(struct __sk_buff *skb, u32 offset, u16 type)
{
	u16 *place = (u16 *)(POINTER(skb, data) + offset);

	if (UNLIKELY((u8 *)(place + 1) > POINTER(skb, data_end)))
		return bpf_skb_store_bytes(skb, offset, &type, sizeof(type), 0);
	*place = type;
	return 0;
}

/* A pop is the one helper that reads the protocol anew, and only past a tag that is in line.
 * A second push puts the first one's tag there. Afterwards a tag is beside the frame. */
INLINE long set_protocol(struct __sk_buff *skb, u16 protocol, struct notes *wanted)
{
	return set_type(skb, TAG_OFFSET, protocol) ||
	       (!skb->vlan_present && bpf_skb_vlan_push(skb, wanted->tpid, wanted->tci)) ||
	       bpf_skb_vlan_push(skb, CUSTOMER_TAG, 0) || bpf_skb_vlan_pop(skb);
}

INLINE long set_tag(struct __sk_buff *skb, struct notes *wanted)
{
	if (skb->vlan_present) {
		if (skb->vlan_proto == wanted->tpid && skb->vlan_tci == wanted->tci)
			return 0;
		if (bpf_skb_vlan_pop(skb))
			return -1;
	}
	return wanted->tpid && bpf_skb_vlan_push(skb, wanted->tpid, wanted->tci);
}

/* Grows or shrinks the front of the frame, and keeps the network header after the Ethernet one. */
INLINE long resize(struct __sk_buff *skb, u64 size, struct notes *wanted)
{
	s64 change = size - skb->len;

	/* The helper serves only IP, and insists on room for an IP header. */
	if (!is_ip(skb->protocol) &&
	    set_protocol(skb, is_ip(wanted->protocol) ? wanted->protocol : IPV4, wanted))
		return -1;
	int is_runt = change < 0 && size < SHORTEST_TO_ADJUST - 8;

	return (is_runt && bpf_skb_change_tail(skb, skb->len + SHORTEST_TO_ADJUST, 0)) ||
	       bpf_skb_adjust_room(skb, change, ROOM_AFTER_MAC, 0) ||
	       (is_runt && bpf_skb_change_tail(skb, size, 0));
}

/* Once for each frame. */
INLINE long make_ready(struct __sk_buff *skb, struct frame *f)
{
	u32 size = skb->len;

	/* Some cards report the sum of a frame's bytes. Any change of the tail discards it. */
	if (UNLIKELY(bpf_csum_update(skb, 0) >= 0) &&
	    (bpf_skb_change_tail(skb, size + 1, 0) || bpf_skb_change_tail(skb, size, 0)))
		return -1;
	f->hides_ip = 0;
	if (LIKELY(!is_tag(skb->protocol)))
		return 0;
	/* Segmenting moves the network header past every tag in line. */
	f->hides_ip = f->is_segment;
	/* Each pop would bring up the next tag, so the chain is ended. */
	return set_type(skb, TAG_OFFSET + TAG_BYTES, IPV4) || bpf_skb_vlan_pop(skb);
}

INLINE long write_start(struct __sk_buff *skb, u8 *from, u64 size)
{
	u8 *data = POINTER(skb, data), *end = POINTER(skb, data_end);
	u64 last = AT_MOST(size - 8, MOST_WRITTEN_IN_LINE - 8);

	if (UNLIKELY(size > MOST_WRITTEN_IN_LINE || data + last + 8 > end)) {
		size = AT_LEAST(AT_MOST(size, OUTPUT_BYTES - TAG_BYTES), 1);
		return bpf_skb_store_bytes(skb, 0, from, size, 0);
	}
	*word_at(data + last) = *word_at(from + AT_MOST(last, MOST_WRITTEN_IN_LINE - 8));
	UNROLLED
	for (u64 done = 0; done < MOST_WRITTEN_IN_LINE - 8; done += 8) {
		if (done >= opaque(last) || data + done + 8 > end)
			break;
		*word_at(data + done) = *word_at(from + done);
	}
	return 0;
}

/* `written` is what `extend` returned. Returns 0 if all went well. */
INLINE long rewrite(struct __sk_buff *skb, struct frame *f, u64 size, u64 written)
{
	u8 *bytes = f->output.bytes;
	struct notes wanted = { 0 };
	u64 moved = 0;

	if (!f->rewritten) {
		f->rewritten = 1;
		if (make_ready(skb, f))
			return -1;
	}
	u16 type = *(u16 *)(bytes + TAG_OFFSET);

	if (is_tag(type) && size >= SHORTEST_TAGGED) {
		wanted.tpid = type;
		wanted.tci = WIRE16(*(u16 *)(bytes + TAG_OFFSET + 2));
		type = *(u16 *)(bytes + TAG_OFFSET + TAG_BYTES);
		*(u32 *)(bytes + TAG_OFFSET) = *(u32 *)(bytes + 8);
		*word_at(bytes + TAG_BYTES) = *word_at(bytes);
		moved = TAG_BYTES;
	}
	/* Linux would look past an inner tag for the protocol, but not for the network header. */
	if (!is_tag(type) && !(f->hides_ip && is_ip(type)))
		wanted.protocol = as_protocol(type);
	if ((size - moved != skb->len && resize(skb, size - moved, &wanted)) ||
	    (as_protocol(skb->protocol) != wanted.protocol &&
	     set_protocol(skb, wanted.protocol, &wanted)) ||
	    set_tag(skb, &wanted))
		return -1;
	return write_start(skb, bytes + AT_MOST(moved, TAG_BYTES), written - moved);
}
