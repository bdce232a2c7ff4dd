/* Puts the emitted headers in place of the parsed ones, and sends the frame on. */

#define IPV4 WIRE16(0x0800)
#define IPV6 WIRE16(0x86dd)
#define CUSTOMER_TAG WIRE16(0x8100)
#define SERVICE_TAG WIRE16(0x88a8)

#define SHORTEST_TO_ADJUST 64
#define MOST_WRITTEN_IN_LINE 96
#define LARGEST_PACKET_IN (1 << 14)

/* Linux adds and removes bytes just after the Ethernet header and its tags, wherever the program's
 * headers end. So the output takes in enough of the payload to reach past that place, and to end on
 * a whole word. Returns the bytes to write. */
INLINE u64 extend(struct frame *f)
{
	u64 parsed = opaque(f->parsed) & WINDOW_MASK, emitted = opaque(f->emitted) & OUTPUT_MASK;
	u64 payload = f->size - parsed, extra = BEYOND_HEADERS - 8 + (-emitted & 7);

	copy_words(f->output.bytes + emitted, f->input + parsed, BEYOND_HEADERS);
	return emitted + (payload < extra ? payload : extra);
}

INLINE long set_type(struct __sk_buff *skb, u32 offset)
{
	u16 type = IPV4, *place = (u16 *)(POINTER(skb, data) + offset);

	if (UNLIKELY((u8 *)(place + 1) > POINTER(skb, data_end)))
		return bpf_skb_store_bytes(skb, offset, &type, sizeof(type), 0);
	*place = type;
	return 0;
}

/* The output has its tags in line. Linux answers a pop by moving the next tag out of line, so the
 * type after that one is overwritten, to end the chain. */
INLINE long drop_outer_tag(struct __sk_buff *skb)
{
	if (skb->protocol == CUSTOMER_TAG || skb->protocol == SERVICE_TAG) {
		if (set_type(skb, TAG_OFFSET + TAG_BYTES) || bpf_skb_vlan_pop(skb))
			return -1;
	}
	return bpf_skb_vlan_pop(skb);
}

/* bpf_skb_adjust_room serves only IP. A pop is the one helper that reads the protocol anew. */
INLINE long pass_for_ip(struct __sk_buff *skb)
{
	if (skb->protocol == IPV4)
		return 0;
	return set_type(skb, TAG_OFFSET) || bpf_skb_vlan_push(skb, CUSTOMER_TAG, 0) ||
	       bpf_skb_vlan_push(skb, CUSTOMER_TAG, 0) || bpf_skb_vlan_pop(skb) ||
	       bpf_skb_vlan_pop(skb);
}

/* Grows or shrinks the front of the frame. Returns 0 if it could. */
INLINE long resize(struct __sk_buff *skb, u64 size, u64 may_be_resized_again)
{
	s64 change = size - skb->len;

	/* This is quicker, but leaves Linux with a longer link header than the frame has. */
	if (change > 0 && !may_be_resized_again)
		return bpf_skb_change_head(skb, change, 0);
	if (pass_for_ip(skb))
		return -1;
	if (size >= SHORTEST_TO_ADJUST - 8 || change > 0)
		return bpf_skb_adjust_room(skb, change, ROOM_AFTER_MAC, 0);
	/* Linux insists on room for an IP header. */
	return bpf_skb_change_tail(skb, skb->len + SHORTEST_TO_ADJUST, 0) ||
	       bpf_skb_adjust_room(skb, change, ROOM_AFTER_MAC, 0) ||
	       bpf_skb_change_tail(skb, size, 0);
}

/* Some interfaces report the sum of a frame's bytes, which is about to go stale. Any change of
 * the tail discards it. */
INLINE long forget_sum(struct __sk_buff *skb)
{
	if (LIKELY(bpf_csum_update(skb, 0) < 0))
		return 0;
	u32 size = skb->len;

	return bpf_skb_change_tail(skb, size + 1, 0) || bpf_skb_change_tail(skb, size, 0);
}

INLINE long write_start(struct __sk_buff *skb, struct frame *f, u64 size)
{
	u8 *data = POINTER(skb, data), *end = POINTER(skb, data_end);

	if (LIKELY(size <= MOST_WRITTEN_IN_LINE && size % 8 == 0)) {
		UNROLLED
		for (u64 done = 0; done < MOST_WRITTEN_IN_LINE; done += 8) {
			if (data + done + 8 > end || done >= sizeof(f->output.bytes) - 8)
				break;
			*(u64 *)(data + done) = *(u64 *)(f->output.bytes + done);
			if (done + 8 == size)
				return 0;
		}
	}
	size = opaque(size);
	if (size < 1 || size > sizeof(f->output.bytes))
		return -1;
	return bpf_skb_store_bytes(skb, 0, f->output.bytes, opaque(size), 0);
}

INLINE long rewrite(struct __sk_buff *skb, struct frame *f, u64 size, u64 written)
{
	if (!f->rewritten) {
		f->rewritten = 1;
		if (forget_sum(skb) || (skb->vlan_present && drop_outer_tag(skb)))
			return -1;
	}
	if (size != skb->len && resize(skb, size, f->group))
		return -1;
	return write_start(skb, f, written);
}

struct packet_in {
	u64 port;
	u8 bytes[sizeof(((struct frame *)0)->output.bytes) + LARGEST_PACKET_IN];
};

struct {
	MAP_NUMBER(type, PERCPU_ARRAY);
	MAP_NUMBER(max_entries, 1);
	MAP_NUMBER(key_size, 4);
	MAP_NUMBER(value_size, sizeof(struct packet_in));
} packets SECTION(".maps");

struct composing {
	struct frame *f;
	struct packet_in *packet;
};

static long compose_word(u32 position, struct composing *both)
{
	u64 offset = opaque(8 * position);

	if (offset > sizeof(both->f->output.bytes) - 8)
		return 1;
	offset = opaque(offset);
	*(u64 *)(both->packet->bytes + offset) = *(u64 *)(both->f->output.bytes + offset);
	return 0;
}

/* The socket buffer stays as it is, since the host may share the port. */
FUNCTION int send_packet_in(struct __sk_buff *skb, struct frame *f, u64 size)
{
	struct composing both = { f, on_this_core(&packets) };
	struct packet_in *packet = both.packet;

	if (!f || !packet)
		return 0;
	u64 start = opaque(extend(f)), rest = opaque(size - start);

	if (start > sizeof(f->output.bytes) || rest > LARGEST_PACKET_IN)
		return 0;
	start = opaque(start), rest = opaque(rest);
	bpf_loop((start + 7) / 8, compose_word, &both, 0);
	if (rest > 0 && bpf_skb_load_bytes(skb, skb->len - rest, packet->bytes + start, rest))
		return 0;
	packet->port = f->ingress_port;
	return report(&packet_ins, REPORT_PACKET_IN, f->ingress_port, packet, 8 + start + rest);
}

INLINE void answer(struct frame *f)
{
	f->output.port = f->egress_port;
	f->output.parsed = f->parsed;
	bpf_ringbuf_output(&answers, &f->output, 16 + (opaque(f->emitted) & OUTPUT_MASK), 0);
}

/* A redirect ignores the MTU. As for a packet socket, a frame may exceed it by one 802.1Q tag. */
INLINE int fits(struct frame *f, u64 mtu, u64 size)
{
	u64 needed = size - ETHERNET_BYTES;

	if (LIKELY(needed <= mtu))
		return 1;
	if (*(u16 *)(f->output.bytes + TAG_OFFSET) == CUSTOMER_TAG && (needed -= TAG_BYTES) <= mtu)
		return 1;
	memory[AT_OVERSIZE + (opaque(f->egress_port) & (PORTS - 1))] = size << MTU_SHIFT | needed;
	return 0;
}

/* A copy is sent only when the next is ready, so that the last needs no clone. */
INLINE int send(struct __sk_buff *skb, struct frame *f)
{
	FORGET_VALUES();
	if (UNLIKELY(f->injected)) {
		answer(f);
		return 0;
	}
	u64 port = memory[AT_PORTS + (opaque(f->egress_port) & (PORTS - 1))];
	u64 interface = (u32)port, size = f->emitted + f->size - f->parsed;

	if (UNLIKELY(interface == TO_CPU)) {
		if (!send_packet_in(skb, f, size))
			note_trouble(TROUBLE_PACKET_IN_LOST, f->ingress_port);
		return 0;
	}
	if (UNLIKELY(!interface || size < ETHERNET_BYTES))
		return 0;
	u64 written = extend(f);

	if (!fits(f, port >> MTU_SHIFT, size))
		return 0;
	if (f->pending)
		bpf_clone_redirect(skb, f->pending, 0);
	f->pending = interface;
	if (LIKELY(!rewrite(skb, f, size, written)))
		return 0;
	note_trouble(TROUBLE_NOT_REWRITTEN, f->ingress_port);
	f->pending = 0;
	return 1; /* the socket buffer is in no known state, so no copy may follow */
}
