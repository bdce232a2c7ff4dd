// Turns each frame from a packet socket into a batch, and checks and counts them where they arrive.
// traffic.py defines SLOT, FRAMES, LANES, INTERFACES and BATCH, and mirrors `struct lane`.

// From linux/bpf.h and libbpf, so that no headers need be installed.
typedef unsigned short __u16;
typedef unsigned int __u32;
typedef unsigned long long __u64;
enum { TC_ACT_SHOT = 2, TC_ACT_STOLEN = 4 };
enum { BPF_MAP_TYPE_ARRAY = 2, BPF_F_MMAPABLE = 1024, BPF_ADJ_ROOM_MAC = 1 };
struct __sk_buff {
    __u32 len, pkt_type, mark, queue_mapping, protocol, vlan_present, vlan_tci, vlan_proto;
    __u32 priority, ingress_ifindex, ifindex;
};
static void *(*bpf_map_lookup_elem)(void *map, const void *key) = (void *)1;
static __u64 (*bpf_ktime_get_ns)(void) = (void *)5;
static long (*bpf_skb_store_bytes)(void *skb, __u32 offset, void *from, __u64 size,
                                   __u64 flags) = (void *)9;
static long (*bpf_clone_redirect)(void *skb, __u32 interface, __u64 flags) = (void *)13;
static long (*bpf_skb_load_bytes)(void *skb, __u32 offset, void *to, __u64 size) = (void *)26;
static __u64 (*bpf_get_current_task)(void) = (void *)35;
static long (*bpf_skb_adjust_room)(void *skb, int change, __u32 mode, __u64 flags) = (void *)50;
#define SEC(name) __attribute__((section(name), used))
#define __uint(name, value) int(*name)[value]
#define __always_inline inline __attribute__((always_inline))

#define WORDS (SLOT / 8)
#define ADDRESSES 12
#define TAG 4
#define SHORTEST 60
#define HEADROOM 128

// A frame ends with its lane and its number, so the sink knows what it should look like.
#define TRAILER 4
#define NUMBER_BITS 28
#define NUMBER_MASK ((1 << NUMBER_BITS) - 1)

struct frame {
    __u64 words[WORDS];
};

// One sender's work. What the sender and the sink write is on no other lane's cache lines.
struct lane {
    __u64 first_sent, sent_size, first_expected, expected_size, variants;
    __u64 entrance, batch, frames_due, copies_due;
    __u64 sent, task, started;
    __u64 arrived, number_sum, elsewhere, ended;
    __u64 wrong, wrong_size, unused[6];
    __u64 by_interface[INTERFACES];
    struct frame mask, last_wrong;
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, LANES);
    __uint(key_size, 4);
    __uint(value_size, sizeof(struct lane));
} lanes SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, FRAMES);
    __uint(key_size, 4);
    __uint(value_size, sizeof(struct frame));
} frames SEC(".maps");

static __always_inline int send(struct __sk_buff *skb, __u32 lane_number)
{
    struct lane *lane = bpf_map_lookup_elem(&lanes, &lane_number);
    if (!lane)
        return TC_ACT_SHOT;
    if (lane->sent == 0) {
        lane->task = bpf_get_current_task();
        lane->started = bpf_ktime_get_ns();
    }
    // A driver leaves room before a frame, so that a tunnel's headers need no new buffer.
    if (bpf_skb_adjust_room(skb, HEADROOM, BPF_ADJ_ROOM_MAC, 0) ||
        bpf_skb_adjust_room(skb, -HEADROOM, BPF_ADJ_ROOM_MAC, 0))
        return TC_ACT_SHOT;
    for (int turn = 0; turn < BATCH && turn < lane->batch && lane->sent < lane->frames_due; turn++) {
        __u32 number = lane->sent++;
        __u32 index = lane->first_sent + number % (__u32)lane->variants;
        struct frame *frame = bpf_map_lookup_elem(&frames, &index);
        __u64 size = lane->sent_size;
        if (!frame || size < SHORTEST || size > SLOT)
            return TC_ACT_SHOT;
        __u32 trailer = lane_number << NUMBER_BITS | number;
        bpf_skb_store_bytes(skb, 0, frame, size, 0);
        bpf_skb_store_bytes(skb, size - TRAILER, &trailer, TRAILER, 0);
        // The helper moves `skb` to a new buffer, so the switch gets one that nothing shares.
        bpf_clone_redirect(skb, lane->entrance, 0);
    }
    return TC_ACT_STOLEN;
}

SEC("tc")
int send_0(struct __sk_buff *skb)
{
    return send(skb, 0);
}

SEC("tc")
int send_1(struct __sk_buff *skb)
{
    return send(skb, 1);
}

// Returns the size on the wire. Linux has taken the outer tag off, so it is put back.
static __always_inline __u32 read_frame(struct __sk_buff *skb, struct frame *frame)
{
    __u64 size = skb->len;
    if (!skb->vlan_present) {
        if (size >= SHORTEST && size <= SLOT)
            bpf_skb_load_bytes(skb, 0, frame, size);
        return size;
    }
    if (size >= SHORTEST - TAG && size <= SLOT - TAG) {
        __u32 *parts = (__u32 *)frame;
        unsigned char *tci = (unsigned char *)frame + ADDRESSES + 2;
        bpf_skb_load_bytes(skb, 0, (void *)frame + TAG, size);
        parts[0] = parts[1], parts[1] = parts[2], parts[2] = parts[3];
        *(__u16 *)&parts[3] = skb->vlan_proto;
        tci[0] = skb->vlan_tci >> 8, tci[1] = skb->vlan_tci;
    }
    return size + TAG;
}

SEC("tc")
int sink(struct __sk_buff *skb)
{
    struct frame frame = {};
    __u32 size = read_frame(skb, &frame), trailer = 0;
    bpf_skb_load_bytes(skb, skb->len - TRAILER, &trailer, TRAILER);
    __u32 lane_number = (trailer >> NUMBER_BITS) % LANES, number = trailer & NUMBER_MASK;
    struct lane *lane = bpf_map_lookup_elem(&lanes, &lane_number);
    if (!lane)
        return TC_ACT_SHOT;
    __u32 index = lane->first_expected + number % (__u32)lane->variants;
    struct frame *expected = bpf_map_lookup_elem(&frames, &index);
    __u64 difference = !expected || size != lane->expected_size;
    if (expected) {
#pragma unroll
        for (int word = 0; word < WORDS; word++)
            difference |= (frame.words[word] ^ expected->words[word]) & lane->mask.words[word];
    }
    __u64 interface = skb->ifindex;
    if (difference || interface >= INTERFACES) {
        lane->wrong++;
        lane->wrong_size = size;
        lane->last_wrong = frame;
        return TC_ACT_SHOT;
    }
    lane->by_interface[interface]++;
    lane->number_sum += number;
    if (bpf_get_current_task() != lane->task)
        lane->elsewhere++;
    if (++lane->arrived == lane->copies_due)
        lane->ended = bpf_ktime_get_ns();
    return TC_ACT_SHOT;
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
