/* The programs that Linux and Python run. */

INLINE u64 *in_flight(u64 core)
{
	return &memory[AT_IN_FLIGHT + opaque(core) * LINE_WORDS];
}

/* Tells Python that this core reads a side, and only then finds out which. Returns null if the
 * core already has a frame, as when a filter on an egress interface hands one straight back. */
INLINE u64 *begin(struct frame *f)
{
	u64 core = opaque(bpf_get_smp_processor_id());

	if (core >= CPUS)
		return 0;
	u64 *counter = in_flight(core);

	if (UNLIKELY(SHARED(*counter) & 1))
		return 0;
	opaque(__sync_fetch_and_add(counter, 1)); /* with its result used, it is a full barrier */
	f->side = SHARED(memory[SETTING_SIDE]);
	f->shard = core;
	f->pending = f->rewritten = f->digest = 0;
	return counter;
}

INLINE void end(u64 *counter)
{
	if (STORES_ARE_ORDERED)
		SHARED(*counter) += 1;
	else
		opaque(__sync_fetch_and_add(counter, 1));
}

INLINE long make_copy(struct __sk_buff *skb, struct frame *f)
{
	if (!egress(f))
		return 0;
	deparse(f);
	return send(skb, f);
}

struct flood {
	struct __sk_buff *skb;
	struct frame *f;
	u64 head;
};

static long make_flood_copy(u32 position, struct flood *flood)
{
	struct frame *f = flood->f;
	u64 copy = *list_item(AT_GROUP_POOL, GROUP_POOL_WORDS, flood->head + position);

	f->egress_port = copy & (PORTS - 1);
	f->replica = copy >> REPLICA_SHIFT;
	copy_words(&f->copy, &f->after_ingress, sizeof(f->copy));
	return make_copy(flood->skb, f) ? 1 : 0;
}

FUNCTION int run_pipeline(struct __sk_buff *skb, struct frame *f)
{
	if (!f)
		return 0;
	clear_words(&f->common, sizeof(f->common));
	clear_words(&f->copy, sizeof(f->copy));
	f->length = f->size;
	parse(f);
	ingress(f);
	u64 group = opaque(f->group);

	if (!group) {
		if (f->egress_port != DROP_PORT)
			make_copy(skb, f);
	} else if (group < GROUPS) {
		struct flood flood = { skb, f, list_head(f, AT_GROUP_HEADS, opaque(group)) };

		copy_words(&f->after_ingress, &f->copy, sizeof(f->copy));
		bpf_loop(list_length(flood.head), make_flood_copy, &flood, 0);
	}
	return 0;
}

/* `unsent` is the verdict on a frame that left by no interface, and is as it arrived. */
INLINE int forward(struct __sk_buff *skb, int unsent)
{
	struct frame *f = on_this_core(&frames);
	u64 *counter;

	if (!f)
		return TCX_DROP;
	if (!(counter = begin(f))) {
		note_trouble(TROUBLE_NESTED, f->ingress_port);
		return TCX_DROP;
	}
	s64 port = port_of(f, skb->ingress_ifindex);

	if (LIKELY(port >= 0 && take_frame(skb, f))) {
		f->ingress_port = port;
		f->injected = 0;
		run_pipeline(skb, f);
	}
	u64 pending = f->pending, rewritten = f->rewritten;

	end(counter);
	if (pending)
		return bpf_redirect(pending, 0);
	return rewritten ? TCX_DROP : unsent;
}

/* On each port. What goes on to the host meets the filter that isolates the port, if it has one. */
SECTION("tc") int receive(struct __sk_buff *skb)
{
	if (LIKELY(!skb->gso_size && !has_partial_checksum(skb)))
		return forward(skb, TCX_NEXT);
	bpf_clone_redirect(skb, memory[SETTING_SEGMENTER], 0);
	return TCX_NEXT;
}

/* Where the segmenter's frames come out. Each still names the interface that it arrived on. */
SECTION("tc") int receive_segment(struct __sk_buff *skb)
{
	return forward(skb, TCX_DROP);
}

/* Returns 0 if the core is busy. The socket buffer is not used. */
SECTION("tc") int inject(struct __sk_buff *skb)
{
	struct frame *f = on_this_core(&frames);
	u64 *counter;

	if (!f || !(counter = begin(f)))
		return 0;
	f->injected = 1;
	take_injected(f);
	run_pipeline(skb, f);
	end(counter);
	return 1;
}

/* Python has no memory barrier of its own. */
SECTION("syscall") int fence(void *unused)
{
	return __sync_fetch_and_add(&memory[AT_INJECTION + INJECTION_PORT], 0) & 1;
}
