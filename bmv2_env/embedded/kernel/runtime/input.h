/* Copies the start of a frame for the parser, as it was on the wire. */

#define MOST_COPIED_IN_LINE 192

/* Whether a checksum is left for an interface to finish. No helper tells, but this one changes
 * no byte of such a frame. */
INLINE int has_partial_checksum(struct __sk_buff *skb)
{
	u16 *first = (u16 *)POINTER(skb, data);

	if ((u8 *)(first + 1) > POINTER(skb, data_end))
		return 0;
	u16 before = *first;

	if (bpf_l4_csum_replace(skb, 0, 0, 1, sizeof(u16)))
		return 0;
	first = (u16 *)POINTER(skb, data);
	if ((u8 *)(first + 1) > POINTER(skb, data_end) || *first == before)
		return 1;
	*first = before;
	return 0;
}

INLINE int copy_start(struct __sk_buff *skb, u8 *to)
{
	u8 *data = POINTER(skb, data), *end = POINTER(skb, data_end);

	if (UNLIKELY(skb->len < ETHERNET_BYTES))
		return 0;
	u64 last = AT_MOST(skb->len - 8, WINDOW - 8);

	if (WINDOW > MOST_COPIED_IN_LINE || UNLIKELY(data + last + 8 > end))
		return !bpf_skb_load_bytes(skb, 0, to, AT_MOST(last, WINDOW - 8) + 8);
	*word_at(to + AT_MOST(last, WINDOW - 8)) = *word_at(data + last);
	UNROLLED
	for (u64 done = 0; done < (WINDOW > MOST_COPIED_IN_LINE ? 0 : WINDOW); done += 8) {
		if (data + done + 8 > end)
			break;
		*word_at(to + done) = *word_at(data + done);
	}
	return 1;
}

INLINE int take_frame(struct __sk_buff *skb, struct frame *f)
{
	s64 port = port_of(f, skb->ingress_ifindex);
	u64 moved = skb->vlan_present ? TAG_BYTES : 0;

	if (UNLIKELY(port < 0))
		return 0;
	f->ingress_port = port;
	f->size = skb->len + moved;
	if (!copy_start(skb, f->input + moved))
		return 0;
	if (moved) { /* Linux took the outer tag off, and keeps it beside the frame */
		*word_at(f->input) = *word_at(f->input + TAG_BYTES);
		*(u32 *)(f->input + 8) = *(u32 *)(f->input + 8 + TAG_BYTES);
		*(u16 *)(f->input + TAG_OFFSET) = skb->vlan_proto;
		*(u16 *)(f->input + TAG_OFFSET + 2) = WIRE16(skb->vlan_tci);
	}
	return 1;
}

static long take_injected_word(u32 position, struct frame **f)
{
	u64 offset = opaque(8 * position) & WINDOW_MASK & ~7ull;

	*word_at((*f)->input + offset) = memory[AT_INJECTION + INJECTION_FRAME + offset / 8];
	return 0;
}

INLINE int take_injected(struct frame *f)
{
	f->ingress_port = memory[AT_INJECTION + INJECTION_PORT];
	f->size = memory[AT_INJECTION + INJECTION_SIZE];
	bpf_loop(WINDOW / 8, take_injected_word, &f, 0);
	return 1;
}
