#include "../support/harness.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "io/cpus.h"

/* The mount's `point` is under the scratch folder. */
static uint32_t quota_for(const char *membership, const char *root, const char *point,
                          const char *type) {
    char text[2 * PATH_MAX];
    snprintf(text, sizeof text,
             "rubbish\n1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 %s %s rw tag:1 - %s\n", root,
             scratch_path(point), type);
    write_file("mounts", bytes_in(text));
    write_file("membership", bytes_in(membership));
    snprintf(text, sizeof text, "%s", scratch_path("mounts"));
    return cpus_in_quota(scratch_path("membership"), text);
}

#define V2 "cgroup2 none rw"
#define V1 "cgroup none rw,cpu,cpuacct"

TEST(the_tightest_quota_of_a_group_and_its_ancestors_counts) {
    assert_prints(run("mkdir -p v2/a/b v2/free && cd v2 && echo 250000 100000 >a/cpu.max &&"
                      "echo 800000 100000 >a/b/cpu.max && echo max 100000 >free/cpu.max"),
                  "");
    assert_int_equal(quota_for("0::/a/b\n", "/", "v2", V2), 3);
    assert_int_equal(quota_for("0::/free\nrubbish\n", "/", "v2", V2), UINT32_MAX);
    assert_int_equal(quota_for("0::/a/b\n", "/a/b", "v2/a/b", V2), 8);
    assert_int_equal(quota_for("0::/../b\n", "/", "v2/a", V2), UINT32_MAX);
    assert_int_equal(cpus_in_quota(scratch_path("absent"), "/"), UINT32_MAX);
}

TEST(a_version_1_hierarchy_is_found_wherever_it_is_mounted) {
    assert_prints(run("mkdir -p 'v 1/x' && cd 'v 1' && echo -1 >cpu.cfs_quota_us &&"
                      "echo 150 >x/cpu.cfs_quota_us && echo 100 >x/cpu.cfs_period_us"),
                  "");
    assert_int_equal(quota_for("5:memory:/y\n4:cpuacct,cpu:/x\n", "/", "v\\0401", V1), 2);
    assert_int_equal(quota_for("4:cpu:/docker/c/x\n", "/docker/c", "v\\0401", V1), 2);
    assert_int_equal(quota_for("4:cpu:/docker/c\n", "/docker/c", "v\\0401/x", V1), 2);
    assert_int_equal(quota_for("4:cpu:/docker/cc\n", "/docker/c", "v\\0401/x", V1), UINT32_MAX);
    assert_int_equal(quota_for("4:cpu,cpuacct:/\n", "/", "v\\0401", V1), UINT32_MAX);
    assert_int_equal(quota_for("3:cpuset:/x\n", "/", "v\\0401", V1), UINT32_MAX);
    assert_int_equal(quota_for("4:cpu:/x\n", "/", "v\\0401", "cgroup none rw,cpuset"), UINT32_MAX);
}

/* Returns the mask that the thread had. */
static cpu_set_t keep_to_one_cpu(void) {
    cpu_set_t all;
    cpu_set_t one;
    require(sched_getaffinity(0, sizeof all, &all) == 0);
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    require(sched_setaffinity(0, sizeof one, &one) == 0);
    return all;
}

TEST(the_affinity_mask_counts) {
    const uint32_t available = cpus_available();
    const cpu_set_t all = keep_to_one_cpu();
    assert_in_range(available, 1, (uint32_t)CPU_COUNT(&all));
    assert_int_equal(cpus_available(), 1);
    require(sched_setaffinity(0, sizeof all, &all) == 0);
}

static void *spin_until_told(void *is_over) {
    while (!atomic_load((atomic_bool *)is_over)) continue;
    return NULL;
}

/* A thread that sleeps is not preempted, so one look of an await takes many turns. */
static bool is_preempted_as_it_yields(void) {
    enum { YIELDS = 100000 };
    const uint64_t before = thread_preemptions();
    for (int i = 0; i < YIELDS && thread_preemptions() == before; i++) sched_yield();
    return thread_preemptions() > before;
}

TEST(a_thread_that_shares_its_cpu_counts_preemptions) {
    const cpu_set_t all = keep_to_one_cpu();
    atomic_bool is_over = false;
    pthread_t rival;
    require(pthread_create(&rival, NULL, spin_until_told, &is_over) == 0);
    await(is_preempted_as_it_yields());
    is_over = true;
    pthread_join(rival, NULL);
    require(sched_setaffinity(0, sizeof all, &all) == 0);
}
