#include "wal/crc32c.h"

#define POLYNOMIAL 0x82f63b78U
#define ONE_BIT(crc) ((crc) >> 1 ^ ((crc)&1U ? POLYNOMIAL : 0U))
#define NIBBLE(n) ONE_BIT(ONE_BIT(ONE_BIT(ONE_BIT(n##U))))

uint32_t crc32c_portable(const void *data, size_t size) {
    static const uint32_t NIBBLES[] = {NIBBLE(0),  NIBBLE(1),  NIBBLE(2),  NIBBLE(3),
                                       NIBBLE(4),  NIBBLE(5),  NIBBLE(6),  NIBBLE(7),
                                       NIBBLE(8),  NIBBLE(9),  NIBBLE(10), NIBBLE(11),
                                       NIBBLE(12), NIBBLE(13), NIBBLE(14), NIBBLE(15)};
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
