/* What goes to Python: digests, packet-ins, and the copies of frames that it injected. */

#define RING_BYTES (4 << 20)
#define RING(name)                                   \
	struct {                                     \
		MAP_NUMBER(type, RINGBUF);           \
		MAP_NUMBER(max_entries, RING_BYTES); \
	} name SECTION(".maps")

RING(digests);
RING(packet_ins);
RING(answers);

/* What one port may have waiting in a ring, and what it may once the ring is half full. A record
 * begins with its accounts, so that Python can give the credit back. */
#define PORT_SHARE (RING_BYTES / 32)
#define SMALL_SHARE (RING_BYTES / 4 / PORTS)
#define CLASS_SHARE (RING_BYTES / 4 / DIGEST_CLASSES)

INLINE s64 waiting(u64 account)
{
	account = AT_MOST(account, ACCOUNT_END - 1);
	return SHARED(memory[AT_REPORTED + account]) - SHARED(memory[AT_COLLECTED + account]);
}

INLINE void charge(u64 account, u64 size)
{
	__sync_fetch_and_add(&memory[AT_REPORTED + AT_MOST(account, ACCOUNT_END - 1)], size);
}

INLINE int port_has_room(void *ring, u64 account)
{
	s64 bytes = waiting(account);

	return bytes <= (s64)SMALL_SHARE ||
	       (bytes <= PORT_SHARE && bpf_ringbuf_query(ring, RING_BYTES_USED) <= RING_BYTES / 2);
}

/* A station that sends at line rate is reported once for each of the reader's turns. */
INLINE void report_digest(struct frame *f, u64 words)
{
	u64 mark = SHARED(memory[AT_GENERATION]) * memory[SETTING_SEED] + f->digest;

	UNROLLED
	for (u64 position = 0; position < words; position++) {
		mark = (mark ^ f->sample.words[position]) * memory[SETTING_SEED + 1];
		mark ^= mark >> 32;
	}
	mark *= MIXER;
	u64 *last = &memory[AT_SAMPLES + (opaque(mark >> 32) & (SAMPLES_REMEMBERED - 1))];

	if (*last == mark)
		return;
	/* A port can carry many customers. A digest's first field tends to say whose it is, so those
	 * with a quiet value there get through when their port is past its share. */
	u64 class = ((words ? f->sample.words[0] : 0) * PORTS + f->ingress_port) * MIXER >> 32;
	u64 size = 8 * (2 + words);

	f->sample.port_account = ACCOUNT_DIGESTS_OF_PORT + f->ingress_port;
	f->sample.class_account = ACCOUNT_DIGESTS_OF_CLASS + class % DIGEST_CLASSES;
	f->sample.digest = f->digest;
	if ((waiting(f->sample.class_account) > (s64)CLASS_SHARE &&
	     !port_has_room(&digests, f->sample.port_account)) ||
	    bpf_ringbuf_output(&digests, &f->sample, size, 0)) {
		note_trouble(TROUBLE_DIGEST_LOST, f->ingress_port);
		return;
	}
	charge(f->sample.port_account, size);
	charge(f->sample.class_account, size);
	*last = mark;
}
