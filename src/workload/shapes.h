/* Shapes: synthetic workloads that imitate other databases than the contest's.
 *
 * Their ranges are too long for the oracle, so their answers are known by construction. The columns
 * of each kind of question obey a rule, such as "the sum is even". A query either asks for what the
 * rule forbids, or is fitted to a row in its range.
 *
 * One thread. O(bytes), and it holds one message. */
#ifndef TXVAL_WORKLOAD_SHAPES_H
#define TXVAL_WORKLOAD_SHAPES_H

#include "workload/generator.h"

/* For a profile that has a shape. */
bool generate_shape(const GenerateOptions *options, Packer *packer, Error *error);

#endif
