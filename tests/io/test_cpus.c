#include "../support/harness.h"

#include <limits.h>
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

TEST(the_affinity_mask_counts) {
    cpu_set_t all;
    cpu_set_t one;
    require(sched_getaffinity(0, sizeof all, &all) == 0);
    assert_in_range(cpus_available(), 1, (uint32_t)CPU_COUNT(&all));
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    require(sched_setaffinity(0, sizeof one, &one) == 0);
    assert_int_equal(cpus_available(), 1);
    require(sched_setaffinity(0, sizeof all, &all) == 0);
}
