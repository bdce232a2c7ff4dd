/* Hashes, a few bits at a time. The algorithm is a constant, so clang keeps only its own part. */

enum algorithm { CRC16, CRC32, CSUM16, IDENTITY };

#define IDENTITY_BYTES 8

struct hasher {
	u64 value;
	u64 bytes; /* for CSUM16, only whether they are odd */
	u64 waiting;
	u64 waiting_bits;
};

INLINE struct hasher start_hash(enum algorithm algorithm)
{
	return (struct hasher){ algorithm == CRC32 ? 0xffffffff : 0 };
}

INLINE void hash_byte(struct hasher *hasher, enum algorithm algorithm, u64 byte)
{
	u64 value = hasher->value;

	switch (algorithm) {
	case CRC16:
		hasher->value = value >> 8 ^ CRC16_TABLE[opaque(value ^ byte) & 0xff];
		break;
	case CRC32:
		hasher->value = value >> 8 ^ CRC32_TABLE[opaque(value ^ byte) & 0xff];
		break;
	case CSUM16:
		hasher->value += hasher->bytes ? byte : byte << 8;
		hasher->bytes ^= 1;
		break;
	case IDENTITY:
		if (hasher->bytes++ < IDENTITY_BYTES)
			hasher->value = value << 8 | byte;
	}
}

/* `width` is at most 8. */
INLINE void hash_bits(struct hasher *hasher, enum algorithm algorithm, u64 bits, u64 width)
{
	hasher->waiting = hasher->waiting << width | bits;
	hasher->waiting_bits += width;
	if (hasher->waiting_bits >= 8) {
		hasher->waiting_bits -= 8;
		hash_byte(hasher, algorithm, hasher->waiting >> hasher->waiting_bits & 0xff);
	}
}

INLINE u64 end_hash(struct hasher *hasher, enum algorithm algorithm)
{
	if (hasher->waiting_bits)
		hash_bits(hasher, algorithm, 0, 8 - hasher->waiting_bits);
	u64 value = hasher->value;

	if (algorithm == CRC32)
		return value ^ 0xffffffff;
	if (algorithm != CSUM16)
		return value;
	value = (value & 0xffff) + (value >> 16);
	return ~(value + (value >> 16)) & 0xffff;
}
