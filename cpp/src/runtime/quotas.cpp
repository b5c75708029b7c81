#include "runtime/quotas.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <fstream>

#include "system/system.hpp"

namespace qishdr::detail {
namespace {

double cpus_of_group(const std::string& folder) {
  double quota = 0;
  double period = 0;
  // Version 2 writes "max" for no limit, which fails to parse; version 1 writes -1.
  if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::ceil(quota / period) : INT_MAX;
}

double bytes_of_group(const std::string& folder) {
  double bytes = 0;
  if (!(std::ifstream(folder + "/memory.max") >> bytes))
    std::ifstream(folder + "/memory.limit_in_bytes") >> bytes;
  return bytes > 0 ? bytes : HUGE_VAL;
}

double lowest_quota(const std::string& root, const std::string& controller,
                    double (*quota_of_group)(const std::string&)) {
  double lowest = HUGE_VAL;
  std::ifstream groups(root + "/proc/self/cgroup");
  // Each line is "id:controllers:path"; version 2 lists no controllers.
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    if (!controllers.empty() &&
        ("," + controllers + ",").find("," + controller + ",") == std::string::npos) {
      continue;
    }
    const std::string mount =
        root + "/sys/fs/cgroup" + (controllers.empty() ? "" : "/" + controller);
    // A limit may sit on any ancestor, and in a container only the top one is visible.
    for (;; path.resize(path.rfind('/'))) {
      lowest = std::min(lowest, quota_of_group(mount + path));
      if (path.find('/') == std::string::npos) break;
    }
  }
  return lowest;
}

}  // namespace

int cpu_quota(const std::string& root) {
  return static_cast<int>(std::min<double>(lowest_quota(root, "cpu", cpus_of_group), INT_MAX));
}

double memory_quota(const std::string& root) {
  return std::min(lowest_quota(root, "memory", bytes_of_group), system::memory_size());
}

}  // namespace qishdr::detail
