/* Recovery: fills an empty database from a directory, or makes that a new one.
 *
 * It loads the checkpoint and replays the logs, and changes nothing on disk until all of that has
 * gone well. Its repairs only cut off, sync and remove what is of no use, so a crash among them
 * does no harm. One thread, before the database is used; O(bytes in the files). */
#ifndef TXVAL_STORE_PERSISTENCE_RECOVERY_H
#define TXVAL_STORE_PERSISTENCE_RECOVERY_H

#include "txval.h"

/* Gives the database its Durability, even if it fails. */
txval_status recover(txval_db *db, const char *directory, bool no_sync, const txval_recovery *how);

#endif
