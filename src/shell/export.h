/* The statement export: writes a table as a CSV file that import gives back. A regular file stays
 * as it was unless the export is complete. It is part of `execute`, and has its contract.
 *
 * For the main thread. O(bytes written), in O(1) memory; twice that while some text column has
 * shown only integers. */
#ifndef TXVAL_SHELL_EXPORT_H
#define TXVAL_SHELL_EXPORT_H

#include "shell/execution.h"

txval_status run_export(Execution *execution, const Shape *shape);

#endif
