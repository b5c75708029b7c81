#include <climits>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <vector>

#include "check.hpp"
#include "runtime/parallel.hpp"
#include "runtime/quotas.hpp"

using namespace qishdr::detail;
namespace fs = std::filesystem;

TEST(every_task_runs_once) {
  std::vector<int> runs(1001);
  parallel_for(runs.size(), 3, [&](std::size_t i) { ++runs[i]; });
  CHECK(runs == std::vector<int>(1001, 1));
}

TEST(an_exception_in_a_task_reaches_the_caller) {
  CHECK(refuses("task 57", [] {
    parallel_for(100, 3, [](std::size_t i) {
      if (i == 57) throw std::invalid_argument("task 57");
    });
  }));
}

template <auto Quota = cpu_quota>
static auto quota_given(const std::map<std::string, std::string>& files) {
  const fs::path root =
      fs::temp_directory_path() / ("qishdr-" + std::to_string(std::random_device()()));
  for (const auto& [name, text] : files) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  }
  const auto quota = Quota(root.string());
  fs::remove_all(root);
  return quota;
}

TEST(memory_quotas_are_read_from_both_cgroup_versions) {
  CHECK(quota_given<memory_quota>({}) > 1e8 && quota_given<memory_quota>({}) < 1e15);
  CHECK(quota_given<memory_quota>({{"proc/self/cgroup", "0::/pod/job\n"},
                                   {"sys/fs/cgroup/pod/memory.max", "5000000\n"},
                                   {"sys/fs/cgroup/pod/job/memory.max", "max\n"}}) == 5e6);
  CHECK(quota_given<memory_quota>({{"proc/self/cgroup", "4:memory:/\n"},
                                   {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000000\n"}}) ==
        7e6);
}

TEST(cpu_quotas_are_read_from_both_cgroup_versions) {
  CHECK(quota_given({}) == INT_MAX);
  CHECK(quota_given({{"proc/self/cgroup", "0::/\n"}, {"sys/fs/cgroup/cpu.max", "max 100000\n"}}) ==
        INT_MAX);
  CHECK(quota_given({{"proc/self/cgroup", "0::/pod/job\n"},
                     {"sys/fs/cgroup/pod/cpu.max", "250000 100000\n"},
                     {"sys/fs/cgroup/pod/job/cpu.max", "800000 100000\n"}}) == 3);
  CHECK(quota_given({{"proc/self/cgroup", "3:cpuset:/\n2:cpu,cpuacct:/hidden\n"},
                     {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n"},
                     {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}) == 1);
}
