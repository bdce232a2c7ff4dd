/* The memory that Python shares, and the externs in it. layout/ says where everything is. */

u64 memory[MEMORY_WORDS];

INLINE u64 home_slot(u64 sum, u64 bits)
{
	return (sum ^ sum >> 32) * MIXER >> (64 - bits);
}

#define LIST_HEAD(f, heads, count, index) \
	memory[(heads) + AT_MOST(2 * (index) + (f)->side / 2, 2 * (count) - 1)]

INLINE u64 list_length(u64 head)
{
	return head >> COUNT_SHIFT;
}

INLINE u64 *list_item(u64 pool, u64 pool_words, u64 offset)
{
	return &memory[pool + (opaque(offset) & (pool_words - 1))];
}

INLINE void note_trouble(u64 trouble, u64 port)
{
	__sync_fetch_and_add(&memory[AT_TROUBLES + trouble * PORTS + (opaque(port) & (PORTS - 1))], 1);
}

INLINE u64 *shard(struct frame *f)
{
	return &memory[AT_COUNTS + (opaque(f->shard) & (SHARDS - 1)) * SHARD_WORDS];
}

INLINE void count(struct frame *f, u64 *counts)
{
	if (CPUS > SHARDS) {
		__sync_fetch_and_add(&counts[0], 1);
		__sync_fetch_and_add(&counts[1], f->size);
	} else {
		counts[0] += 1;
		counts[1] += f->size;
	}
}

/* The verifier turns this helper, unlike the clocks, into a plain load. */
INLINE u64 tick_time(void)
{
	return bpf_jiffies64() * memory[SETTING_TICK_NS];
}

INLINE u64 coarse_time(struct frame *f)
{
	if (UNLIKELY(f->injected))
		return memory[AT_INJECTION + INJECTION_NANOSECONDS];
	return tick_time() + memory[SETTING_FIRST_TICK_NS];
}

INLINE u64 meter_time(struct frame *f)
{
	if (f->injected)
		return memory[AT_INJECTION + INJECTION_METER_MICROSECONDS];
	return (bpf_ktime_get_ns() - memory[SETTING_ORIGIN_NS]) / 1000;
}

#define GREEN 0
#define MICROSECONDS 1000000
#define MOST_RACES_LOST 64

/* It holds the tokens earned since the origin less those spent, so one word is all that changes. */
struct bucket {
	u64 rate;
	u64 burst;
	u64 colour_when_empty;
	u64 spent;
};

FUNCTION int take_tokens(struct bucket *bucket, u64 now, u64 cost)
{
	if (!bucket)
		return GREEN;
	u64 rate = bucket->rate;
	u64 earned = now / MICROSECONDS * rate + now % MICROSECONDS * rate / MICROSECONDS;

	ROLLED
	for (int tries = 0; tries < MOST_RACES_LOST; tries++) {
		u64 spent = SHARED(bucket->spent);
		s64 tokens = earned - spent;

		/* Another core's clock can be a little ahead. Far below 0, the count has wrapped. */
		if (tokens > (s64)bucket->burst || tokens < -(s64)rate - 1)
			tokens = bucket->burst;
		if (tokens < (s64)cost)
			break;
		if (__sync_val_compare_and_swap(&bucket->spent, spent, earned - tokens + cost) == spent)
			return GREEN;
	}
	return bucket->colour_when_empty;
}

/* A core holds a register's cell from an action's first use of it, to the action's end or its use
 * of another. It never holds two, so none can wait for ever. */

#define MOST_SPINS (1 << 23)

INLINE void unlock_register(struct frame *f)
{
	if (f->locked)
		__sync_lock_test_and_set(&memory[AT_MOST(f->locked, MEMORY_WORDS - 1)], 0);
	f->locked = 0;
}

static long try_lock(u32 spins, u64 *wanted)
{
	u64 *lock = &memory[AT_MOST(*wanted, MEMORY_WORDS - 1)];

	return opaque(!SHARED(*lock) && !__sync_val_compare_and_swap(lock, 0, 1)) & 1;
}

FUNCTION int lock_register(struct frame *f, u64 cell)
{
	if (!f || f->locked == cell)
		return 0;
	unlock_register(f);
	bpf_loop(MOST_SPINS, try_lock, &cell, 0);
	f->locked = cell;
	return 0;
}
