/* Scene: what every phase has. A writer makes its commits, and old transactions, the elders, stay
 * open beside that. They look at the table now and then, and in the end read, write and commit. */
#ifndef TXVAL_TESTS_SUPPORT_INTERLEAVING_SCENE_H
#define TXVAL_TESTS_SUPPORT_INTERLEAVING_SCENE_H

#include "interleaving_run.h"

/* One of each mode begins before the changes, and one amid them. */
enum { FIRST_ELDERS = 0, LATER_ELDERS = MODEL_MODES, ELDERS = 2 * MODEL_MODES };

typedef struct {
    Run *run;
    Phase phase;
    bool is_reached; /* it has got as far as it meant to */
    int name;
    int first_key; /* this and the next are those that the phase is about */
    int key_count;
    int upkeep_odds; /* one commit in so many is followed by upkeep */
    int look_odds;   /* and by an elder's look */
    unsigned modes;  /* a bit for each that may have elders */
    Client *writer;
    Client *elders[ELDERS];
} Scene;

/* ---- interleaving_scene.c ---- */

bool may_start_phase(const Run *run);
txval_table scene_table(const Scene *scene);
int pick_scene_key(const Scene *scene);
/* A key of the phase in the table that the client sees, or the key that it has locked. */
ModelWrite pick_target(const Scene *scene, const Client *client);

/* Of all rows, or the first one or two; from an end, or from a key of the phase. */
void scan_scene(const Scene *scene, Client *client, txval_order order);
/* A get, a scan, a find, or a few rows of a cursor. */
void look_at_scene(const Scene *scene, Client *client);
/* One of each of the scene's modes, from FIRST_ELDERS or LATER_ELDERS. */
void begin_elders(const Scene *scene, int first);
/* Does nothing unless it is open. */
void retire_elder(const Scene *scene, int number);

/* In a transaction of the writer's. 0 if it failed. */
txval_index add_scene_index(const Scene *scene, ModelIndex index);
void begin_writing(const Scene *scene);
bool commit_writing(const Scene *scene);
/* One commit of a put or a delete. Returns whether that succeeded. */
bool change_row(const Scene *scene, int key);

/* ---- each Phase ---- */

/* interleaving_phases.c */
void heat_one_row(Scene *scene);
void grow_long_chains(Scene *scene);
void delete_runs(Scene *scene);
void gather_crowd(Scene *scene);
void reuse_one_name(Scene *scene);
/* interleaving_checks.c */
void check_many_reads(Scene *scene);
/* interleaving_entries.c */
void move_runs(Scene *scene);
void build_beside_writers(Scene *scene);
/* interleaving_misses.c */
void miss_narrowly(Scene *scene);
/* interleaving_shapes.c */
void reshape_again_and_again(Scene *scene);

#endif
