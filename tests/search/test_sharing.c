/* Scans that no index can avoid are shared with idle threads. */
#include "../support/history.h"

enum { ROWS = 1 << 20 };

typedef struct {
    TaskBoard board;
    Validator *helper;
    uint32_t helped;
} Team;

static void *help(void *argument) {
    Team *const team = argument;
    for (int i = 0; i < 2; i++) team->helped += validator_help(team->helper);
    return NULL;
}

/* The helper gets the first two tasks, whatever the timing. */
static void wake(void *team) {
    pthread_t thread;
    require(pthread_create(&thread, NULL, help, team) == 0 && pthread_join(thread, NULL) == 0);
}

TEST(one_query_is_cut_into_pieces_that_leave_no_row_out) {
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    /* Column 1 is 5 in every row but those around the places where a scan is cut. */
    uint64_t special[64];
    size_t count = 0;
    for (uint64_t row = 0; row < ROWS; row++) {
        const uint64_t from_cut = (ROWS - row + 960 + 2) % (1 << 17);
        const bool is_special = from_cut < 4 || row == 0 || row == ROWS - 1;
        if (is_special) special[count++] = row;
        insert_row(&fixture, (uint64_t[]){hash_u64(row), is_special ? 6 : 5});
    }
    Team team = {.board = {.wake = wake, .context = &team}};
    team.helper = validator_create(&fixture.history, &team.board);
    Validator *const owner = validator_create(&fixture.history, &team.board);
    require(owner && team.helper);
    const Window window = window_of(&fixture, 0, 0);

    const Predicate nothing[] = {{1, OP_NE, 5}, {1, OP_NE, 6}};
    assert_false(matches_in(owner, window, nothing, 2));
    assert_int_equal(team.helped, 2);
    const uint64_t by_helper = validator_counters(team.helper)[COUNTER_ROWS_SCANNED];
    assert_in_range(by_helper, ROWS / 5, ROWS / 4);
    assert_int_equal(by_helper + validator_counters(owner)[COUNTER_ROWS_SCANNED], ROWS);
    for (size_t i = 0; i < count; i++) {
        const Predicate one_row[] = {{0, OP_GE, hash_u64(special[i])},
                                     {0, OP_LE, hash_u64(special[i])}};
        assert_true(matches_in(owner, window, one_row, 2));
    }
    validator_destroy(owner);
    validator_destroy(team.helper);
    close_fixture(&fixture);
}

static void count_task(void *counts, void *tools, uint64_t task) {
    (void)tools;
    ((uint32_t *)counts)[task]++;
}

static void do_nothing(void *context) {
    (void)context;
}

/* Returns NULL if each of its own tasks ran once. */
static void *own_and_help(void *board) {
    for (int round = 0; round < 3000; round++) {
        uint32_t counts[20] = {0};
        task_board_run(board, (Tasks){count_task, counts, COUNT_OF(counts)}, NULL);
        for (size_t i = 0; i < COUNT_OF(counts); i++)
            if (counts[i] != 1) return board;
        for (int i = 0; i < 20; i++) task_board_help(board, NULL);
    }
    return NULL;
}

TEST(each_task_runs_once_however_owners_and_helpers_meet) {
    TaskBoard board = {.wake = do_nothing};
    pthread_t threads[4];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, own_and_help, &board) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        void *failure;
        pthread_join(threads[i], &failure);
        assert_null(failure);
    }
}
