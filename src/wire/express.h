/* The decoder's fast path: a run of transactions and validations that have arrived whole.
 *
 * It gives the events that decoder_next would, less EVENT_TRANSACTION_END, in a fifth of the
 * instructions. It stops before any other message, and before any fault that decoder_next would
 * report, so that alone reports errors.
 *
 * For the decoder's thread. O(1) per event. */
#ifndef TXVAL_WIRE_EXPRESS_H
#define TXVAL_WIRE_EXPRESS_H

#include "wire/decoder.h"

/* Takes up to `room` events off the front of `input`. Returns how many, which may be none. */
size_t decoder_take_express(Decoder *decoder, Bytes *input, Event *events, size_t room);

#endif
