/* CRC-32C (Castagnoli), as in iSCSI. Pure; any thread. Several bytes a cycle with the CPU's own
 * instruction, which nearly every 64-bit one has; some ten cycles a byte without. */
#ifndef TXVAL_WAL_CRC32C_H
#define TXVAL_WAL_CRC32C_H

#include "base/bytes.h"

/* `size` is a multiple of 8. */
uint32_t crc32c(const void *data, size_t size);
/* The same, and states the algorithm. */
uint32_t crc32c_portable(const void *data, size_t size);

#endif
