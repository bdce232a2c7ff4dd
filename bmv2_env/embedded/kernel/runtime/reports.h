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
 * begins with its ingress port, so that Python can give the credit back. */
#define PORT_SHARE (RING_BYTES / 32)
#define SMALL_SHARE (RING_BYTES / 4 / PORTS)

INLINE int report(void *ring, u64 kind, u64 port, void *record, u64 size)
{
	u64 account = kind * PORTS + (opaque(port) & (PORTS - 1));
	s64 waiting = SHARED(memory[AT_REPORTED + account]) - SHARED(memory[AT_COLLECTED + account]);

	if (waiting > PORT_SHARE ||
	    (waiting > SMALL_SHARE && bpf_ringbuf_query(ring, RING_BYTES_USED) > RING_BYTES / 2) ||
	    bpf_ringbuf_output(ring, record, size, 0))
		return 0;
	__sync_fetch_and_add(&memory[AT_REPORTED + account], size);
	return 1;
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
	f->sample.port = f->ingress_port;
	f->sample.digest = f->digest;
	if (report(&digests, REPORT_DIGEST, f->ingress_port, &f->sample, 8 * (2 + words)))
		*last = mark;
	else
		note_trouble(TROUBLE_DIGEST_LOST, f->ingress_port);
}
