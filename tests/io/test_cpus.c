#include "../support/harness.h"

#include <limits.h>
#include <stdio.h>

#include "io/cpus.h"

static uint32_t quota_for(const char *membership) {
    char root[PATH_MAX];
    write_file("membership", bytes_in(membership));
    snprintf(root, sizeof root, "%s", scratch_path("cgroup"));
    return cpus_in_quota(scratch_path("membership"), root);
}

TEST(the_tightest_cgroup_quota_counts) {
    assert_prints(run("mkdir -p cgroup/a/b cgroup/free cgroup/cpu,cpuacct/x && cd cgroup &&"
                      "echo 250000 100000 >a/cpu.max && echo 800000 100000 >a/b/cpu.max && echo "
                      "max 100000 >free/cpu.max &&"
                      "cd cpu,cpuacct && echo -1 >cpu.cfs_quota_us && echo 50 >x/cpu.cfs_quota_us "
                      "&& echo 100 >x/cpu.cfs_period_us"),
                  "");
    assert_int_equal(quota_for("0::/a/b\n"), 3);
    assert_int_equal(quota_for("0::/free\nrubbish\n"), UINT32_MAX);
    assert_int_equal(quota_for("5:memory:/x\n4:cpu,cpuacct:/x\n"), 1);
    assert_int_equal(quota_for("4:cpu,cpuacct:/\n"), UINT32_MAX);
    assert_int_equal(cpus_in_quota(scratch_path("absent"), "/"), UINT32_MAX);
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
