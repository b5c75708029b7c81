#include "tables/fusion_tables.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <numeric>
#include <tuple>

#include "model/noise_classes.hpp"
#include "runtime/recent.hpp"
#include "runtime/require.hpp"
#include "tables/combinations.hpp"

namespace qishdr::detail {
namespace {

constexpr std::uint32_t most_iterations = 1000;

void validate(const TablesKey& key) {
  require(!key.schedule.empty() && key.schedule.size() <= limits::brackets,
          "fusion takes from 1 to ", limits::brackets, " brackets, got ", key.schedule.size());
  for (const Exposure& exposure : key.schedule)
    qishdr::validate(within_limits(key.sensor), exposure);
  require(key.options.method <= Method::cis, "unknown fusion method");
  require(key.options.method == Method::snr ||
              (!key.options.iterations && key.options.start == Start::unsaturated),
          "iterations and start apply to the method snr only");
  require(key.options.start <= Start::equal, "unknown fusion start");
  require(key.options.iterations.value_or(0) <= most_iterations, "iterations must be at most ",
          most_iterations, ", got ", key.options.iterations.value_or(0));
}

/// make(bracket) for each. Brackets with the same response and number of frames share the result.
template <class Table, class Make>
std::vector<std::shared_ptr<const Table>> for_each_kind(const ScheduleModel& brackets,
                                                        const Make& make) {
  std::map<std::pair<const Response*, std::uint64_t>, std::shared_ptr<const Table>> made;
  std::vector<std::shared_ptr<const Table>> tables;
  for (const BracketModel& bracket : brackets) {
    std::shared_ptr<const Table>& table = made[{bracket.response.get(), bracket.frames}];
    if (!table) table = std::make_shared<const Table>(make(bracket));
    tables.push_back(table);
  }
  return tables;
}

}  // namespace

FusionTables::FusionTables(TablesKey wanted) : key(std::move(wanted)), order(key.schedule.size()) {
  validate(key);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [this](std::size_t a, std::size_t b) {
    return std::tie(key.schedule[b].seconds, key.schedule[b].frames, a) <
           std::tie(key.schedule[a].seconds, key.schedule[a].frames, b);
  });
  std::uint64_t most_frames = 0;
  for (const std::size_t m : order) {
    sorted.push_back(key.schedule[m]);
    most_frames = std::max(most_frames, key.schedule[m].frames);
  }

  const FusionOptions& options = key.options;
  brackets = model_of(key.sensor, sorted);
  dark_frame = brackets.front().response->moments(0);
  std::map<const Response*, InverseSpline> inverses;
  estimates = for_each_kind<EstimateTable>(brackets, [&](const BracketModel& bracket) {
    const Response& response = *bracket.response;
    const auto inverse =
        inverses.try_emplace(&response, response, static_cast<double>(most_frames));
    return EstimateTable(bracket, inverse.first->second, options.clip);
  });
  std::vector<float> tops;
  for (std::size_t m = 0; m < brackets.size(); ++m) {
    estimate_lookups.push_back(estimates[m]->lookup(brackets[m].seconds));
    tops.push_back(estimates[m]->highest() * estimate_lookups.back().scale);
  }
  const float ceiling = *std::max_element(tops.begin(), tops.end());
  if (options.method == Method::mle) {
    const Score score(brackets);
    grid = std::make_unique<RateGrid>(brackets, static_cast<float>(score.ceiling()),
                                      [&](double rate) { return score.widest_cell(rate); });
    scores = std::make_unique<ScoreTable>(score, *grid, tops);
  } else {
    grid = std::make_unique<RateGrid>(brackets, ceiling, nullptr);
  }
  weights = std::make_unique<WeightTable>(brackets, *grid, options.method);
  if (options.method == Method::sum)
    combined = std::make_unique<CombinedResponse>(brackets, ceiling);

  lookup = {.brackets = sorted.size(),
            .estimates = estimate_lookups.data(),
            .cells = grid->cells(),
            .rows = weights->rows(),
            .score = scores ? scores->lookup() : ScoreLookup{},
            .iterations = options.iterations ? std::int64_t{*options.iterations} : -1,
            .equal_start = options.start == Start::equal,
            .dark_current = static_cast<float>(key.sensor.dark_current),
            .lowest_flux = options.clip ? 0 : std::numeric_limits<float>::lowest(),
            .direct = nullptr,
            .shortcut = {}};
  // One bracket has nothing to weigh.
  if (sorted.size() == 1 && !scores) lookup.iterations = 0;
  if (const Combinations all(estimate_lookups); all.size > 0 && !is_baseline(options.method)) {
    direct.resize(all.size);
    kernels().fuse(lookup, all.spans.data(), all.size, direct.data(), nullptr);
    lookup.direct = direct.data();
  }

  const bool converges = !options.iterations && options.start == Start::unsaturated;
  if (converges && !is_baseline(options.method) && ShortcutTable::suits(key.sensor, brackets)) {
    const Score score(brackets);
    shortcut =
        std::make_unique<ShortcutTable>(brackets, *grid, *weights, scores ? &score : nullptr);
    lookup.shortcut = shortcut->lookup();
  }

  if (key.denoise == Denoise::fused) rate_stabiliser = stabilise_rate(*this);
  if (key.denoise == Denoise::brackets) {
    sum_stabilisers = for_each_kind<SumStabiliser>(brackets, [](const BracketModel& bracket) {
      return stabilise_sum(*bracket.response, bracket.frames);
    });
  }
}

bool FusionTables::fuse(const CountsSpan* counts, std::size_t size, float* flux,
                        const Correction* correction) const {
  if (!is_baseline(key.options.method))
    return kernels().fuse(lookup, counts, size, flux, correction);
  if (!fuse_baseline(*this, counts, size, flux)) return false;
  if (correction != nullptr) kernels().correct(*correction, 0, size, flux);
  return true;
}

FuseLookup one_bracket(FuseLookup lookup, std::size_t m) {
  lookup.brackets = 1;
  lookup.estimates += m;
  lookup.score = {};
  lookup.iterations = 0;
  lookup.dark_current = 0;
  lookup.direct = nullptr;
  lookup.shortcut = {};
  return lookup;
}

std::shared_ptr<const FusionTables> cached_tables(const TablesKey& key) {
  return recent<FusionTables>(key, [&] { return std::make_shared<const FusionTables>(key); });
}

}  // namespace qishdr::detail
