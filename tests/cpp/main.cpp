#include <cstdio>
#include <map>

#include "check.hpp"
#include "qishdr/runtime.hpp"

static std::map<std::string, void (*)()>& tests() {
  static std::map<std::string, void (*)()> all;
  return all;
}

bool register_test(const char* name, void (*test)()) { return tests().emplace(name, test).second; }

int main() {
  std::size_t failed = 0;
  for (const auto& [name, test] : tests()) {
    try {
      test();
    } catch (const std::exception& error) {
      std::printf("FAILED %s: %s\n", name.c_str(), error.what());
      ++failed;
    }
  }
  std::printf("%s: %zu passed, %zu failed\n", qishdr::instruction_set(), tests().size() - failed,
              failed);
  return failed == 0 && !tests().empty() ? 0 : 1;
}
