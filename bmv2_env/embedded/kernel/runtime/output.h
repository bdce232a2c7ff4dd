/* Sends a copy on: to an interface, to the CPU port, or back to Python. */

#define LARGEST_PACKET_IN (1 << 14)

struct packet_in {
	u32 port_account;
	u32 no_account;
	u8 bytes[OUTPUT_BYTES + LARGEST_PACKET_IN];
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
	u64 offset = AT_MOST(8 * position, OUTPUT_BYTES - 8);

	*word_at(both->packet->bytes + offset) = *word_at(both->f->output.bytes + offset);
	return 0;
}

/* The socket buffer stays as it is, since the host may share the port. */
FUNCTION int send_packet_in(struct __sk_buff *skb, struct frame *f, u64 size)
{
	struct composing both = { f, on_this_core(&packets) };
	struct packet_in *packet = both.packet;

	if (!f || !packet)
		return 0;
	u64 start = extend(f), rest = size - start;
	u64 account = ACCOUNT_PACKET_INS_OF_PORT + f->ingress_port;

	if (rest > LARGEST_PACKET_IN || !port_has_room(&packet_ins, account))
		return 0;
	bpf_loop((start + 7) / 8, compose_word, &both, 0);
	u8 *after = packet->bytes + AT_MOST(start, OUTPUT_BYTES);

	if (rest && bpf_skb_load_bytes(skb, skb->len - rest, after,
				       AT_LEAST(AT_MOST(rest, LARGEST_PACKET_IN), 1)))
		return 0;
	packet->port_account = account;
	size = AT_MOST(8 + size, sizeof(*packet));
	if (bpf_ringbuf_output(&packet_ins, packet, size, 0))
		return 0;
	charge(account, size);
	return 1;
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
	if (f->pending && UNLIKELY(bpf_clone_redirect(skb, f->pending, 0) == QUEUE_DROPPED_IT))
		note_trouble(TROUBLE_COPY_LOST, f->pending_port);
	f->pending = interface;
	f->pending_port = f->egress_port;
	if (LIKELY(!rewrite(skb, f, size, written)))
		return 0;
	note_trouble(TROUBLE_NOT_REWRITTEN, f->ingress_port);
	f->pending = 0;
	return 1; /* the socket buffer is in no known state, so no copy may follow */
}
