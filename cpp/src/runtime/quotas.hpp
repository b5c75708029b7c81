// The limits that a process is under. OpenMP and malloc do not see those of Linux's control groups.
#pragma once

#include <string>

namespace qishdr::detail {

/// The CPUs' worth of time this process may use, rounded up; INT_MAX without a limit.
/// `root` is put before the paths under /proc and /sys.
int cpu_quota(const std::string& root);

/// The bytes that this process may use at most.
double memory_quota(const std::string& root);

}  // namespace qishdr::detail
