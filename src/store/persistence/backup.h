/* Backup: a checkpoint and an empty log, as a database of its own. Any thread; O(rows). */
#ifndef TXVAL_STORE_PERSISTENCE_BACKUP_H
#define TXVAL_STORE_PERSISTENCE_BACKUP_H

#include "txval.h"

txval_status backup_write(txval_db *db, const char *directory);

#endif
