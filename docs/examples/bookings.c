/* Room bookings that never overlap, from several threads, with no lock of the program's own.
 *
 *     cc bookings.c $(pkg-config --cflags --libs txval) -pthread -o bookings && ./bookings */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <txval.h>

/* Gives up on a transaction, which txval_transact repeats if that was a conflict. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const txval_status tried = (call);                                                         \
        if (tried != TXVAL_OK) return tried;                                                       \
    } while (0)

enum { ID, ROOM, START, END, WIDTH }; /* a booking has the hours from START, but not END */
enum { THREADS = 4, ROOMS = 3, HOURS = 1200 };

static txval_db *db;
static txval_table bookings;
static txval_index by_room;

static txval_status create_table(void *context, txval_txn txn) {
    const char *const columns[] = {"id", "room", "start", "end"};
    (void)context;
    TRY(txval_create_table(txn, "bookings", columns, WIDTH, &bookings));
    return txval_create_index(txn, bookings, "by_room", (uint32_t[]){ROOM, START}, 2, 0, &by_room);
}

/* Only the last booking that starts before this one ends can overlap it. The cursor has read from
 * that end back to that booking, so the commit conflicts just if another has booked in between. */
static txval_status book(void *context, txval_txn txn) {
    int64_t *const wanted = context;
    const txval_predicate earlier[] = {{ROOM, TXVAL_EQ, wanted[ROOM]},
                                       {START, TXVAL_LT, wanted[END]}};
    txval_cursor cursor;
    txval_row last;
    TRY(txval_open_cursor(txn, bookings, by_room, earlier, 2, TXVAL_DESCENDING, &cursor));
    const txval_status status = txval_next(cursor, &last);
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    if (status == TXVAL_OK && last.values[END] > wanted[START]) return TXVAL_EXISTS;
    TRY(txval_next_key(txn, bookings, &wanted[ID]));
    return txval_insert(txn, bookings, &(txval_row){.values = wanted, .count = WIDTH});
}

/* Prints what a room has, in order of time. */
static txval_status audit(void *context, txval_txn txn) {
    const txval_predicate room = {ROOM, TXVAL_EQ, *(const int64_t *)context};
    txval_cursor cursor;
    txval_row row;
    txval_status status;
    int64_t hours = 0;
    int64_t overlaps = 0;
    int64_t free_from = 0;
    TRY(txval_open_cursor(txn, bookings, by_room, &room, 1, TXVAL_ASCENDING, &cursor));
    while ((status = txval_next(cursor, &row)) == TXVAL_OK) {
        hours += row.values[END] - row.values[START];
        overlaps += row.values[START] < free_from;
        free_from = row.values[END];
    }
    if (status != TXVAL_NOT_FOUND) return status;
    printf("room %d: %d hours booked, %d overlaps\n", (int)room.value, (int)hours, (int)overlaps);
    return TXVAL_OK;
}

static void transact(txval_mode mode, txval_body *body, void *context) {
    const txval_status status = txval_transact(db, mode, body, context);
    if (status == TXVAL_OK || status == TXVAL_EXISTS) return;
    (void)fprintf(stderr, "%s\n", txval_message());
    _Exit(1);
}

/* Every thread wants every hour, in stretches of its own length. */
static void *book_everything(void *context) {
    const int64_t length = *(const int64_t *)context;
    for (int64_t start = 0; start + length <= HOURS; start++)
        for (int64_t room = 0; room < ROOMS; room++)
            transact(TXVAL_SERIALIZABLE, book, (int64_t[WIDTH]){0, room, start, start + length});
    return NULL;
}

int main(void) {
    pthread_t threads[THREADS];
    int64_t lengths[THREADS] = {5, 3, 2, 1};
    if (txval_open(NULL, NULL, &db) != TXVAL_OK) return 1;
    transact(TXVAL_SERIALIZABLE, create_table, NULL);
    for (size_t i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, book_everything, &lengths[i]) != 0) return 1;
    for (size_t i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    for (int64_t room = 0; room < ROOMS; room++) transact(TXVAL_READ_ONLY, audit, &room);
    return txval_close(db) != TXVAL_OK;
}
