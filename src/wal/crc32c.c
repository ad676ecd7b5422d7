#include "wal/crc32c.h"

uint32_t crc32c_portable(const void *data, size_t size) {
    /* What four steps of the division by 0x82f63b78 make of each nibble. */
    static const uint32_t NIBBLES[] = {0x00000000, 0x105ec76f, 0x20bd8ede, 0x30e349b1,
                                       0x417b1dbc, 0x5125dad3, 0x61c69362, 0x7198540d,
                                       0x82f63b78, 0x92a8fc17, 0xa24bb5a6, 0xb21572c9,
                                       0xc38d26c4, 0xd3d3e1ab, 0xe330a81a, 0xf36e6f75};
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size; i++) {
        crc ^= ((const uint8_t *)data)[i];
        crc = crc >> 4 ^ NIBBLES[crc & 15];
        crc = crc >> 4 ^ NIBBLES[crc & 15];
    }
    return ~crc;
}

#if defined(__x86_64__)

static bool has_instruction(void) {
    return __builtin_cpu_supports("sse4.2");
}

static uint32_t add_word(uint64_t crc, uint64_t word) {
    __asm__ volatile("crc32q %1, %0" : "+r"(crc) : "r"(word));
    return (uint32_t)crc;
}

#elif defined(__aarch64__)
#include <sys/auxv.h>

static bool has_instruction(void) {
    enum { HAS_CRC32 = 1 << 7 };
    return getauxval(AT_HWCAP) & HAS_CRC32;
}

static uint32_t add_word(uint32_t crc, uint64_t word) {
    __asm__ volatile(".arch_extension crc\n\tcrc32cx %w0, %w0, %x1" : "+r"(crc) : "r"(word));
    return crc;
}

#endif

uint32_t crc32c(const void *data, size_t size) {
#if defined(__x86_64__) || defined(__aarch64__)
    if (has_instruction()) {
        uint32_t crc = UINT32_MAX;
        for (size_t i = 0; i < size; i += sizeof(uint64_t))
            crc = add_word(crc, load_u64((const uint8_t *)data + i));
        return ~crc;
    }
#endif
    return crc32c_portable(data, size);
}
