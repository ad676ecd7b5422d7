/* The report of --profile. Main thread, after the run; writes to stderr. */
#ifndef TXVAL_CLI_PROFILE_H
#define TXVAL_CLI_PROFILE_H

#include "solver/solver.h"

void profile_print(const Profile *profile, const Kernels *kernels);

#endif
