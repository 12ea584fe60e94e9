// A session whose rows are one shard of many. Every shard runs the same commands, and takes the same branches between
// two calls of the functions here, so whatever decides a branch must be summed first. Without shards they do nothing.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "frontend/session/state.h"

namespace jitfit::frontend {

struct Command;
struct Syntax;

/// The other shards. All that they exchange is built on the host's sum.
///
/// Every exchange begins with a sum of one fixed length, which also counts the shards that have failed. So one that
/// fails by itself can always answer whatever the others wait in, and all end with its error.
class Peers {
public:
    explicit Peers(Shards shards) : shards_(std::move(shards)) {}

    std::size_t rank() const { return static_cast<std::size_t>(shards_.rank); }
    std::size_t count() const { return static_cast<std::size_t>(shards_.count); }

    /// These throw the Error of a shard that has failed.
    void add(std::span<double> values);
    /// What each shard gave, by rank.
    std::vector<std::vector<double>> gather(std::span<const double> values);
    std::vector<std::vector<std::string>> gather(std::span<const std::string> texts);

    /// Runs a command. If it fails on any shard, all throw the same Error.
    void run_in_step(const State& state, const std::function<void()>& work, std::string_view line);

    /// Set while an expression is evaluated in each row in turn, and not just in the first.
    bool visiting_rows = false;

private:
    struct Failure {
        Error error;
        /// How many commands were running on the shard that failed.
        int depth = 0;
    };

    void exchange(std::span<double> values, bool ends_command, const Error* own_error);
    void share_failure(const Error* own_error);

    Shards shards_;
    const State* state_ = nullptr;
    int depth_ = 0;
    /// Known to all. It stands until the command in which it arose has ended here too.
    std::optional<Failure> failure_;
};

/// Null for a lone session.
std::shared_ptr<Peers> connect_peers(Shards shards);

/// Gives what `work` gives, if it succeeds on every shard.
template <class Work>
auto in_step(const State& state, Work work, std::string_view line = {}) -> decltype(work()) {
    if (!state.peers) return work();
    if constexpr (std::is_void_v<decltype(work())>) {
        state.peers->run_in_step(state, work, line);
    } else {
        decltype(work()) result;
        state.peers->run_in_step(state, [&] { result = work(); }, line);
        return result;
    }
}

void add_across_shards(const State& state, std::span<double> values);
/// For `solver::Engine`; empty without shards. It borrows the state.
std::function<void(std::span<double>)> shard_adder(const State& state);
double total(const State& state, double value);
std::size_t total_count(const State& state, std::size_t count);
/// Of all shards' rows together.
data::Extent whole_extent(const State& state, const data::Extent& extent);
/// From values that are distinct and ascending, the same of all shards.
std::vector<double> union_across_shards(const State& state, std::vector<double> values);
/// The same columns on every shard: the sample's rows, or about `most` of them spread over all shards.
std::vector<std::vector<double>> pooled_rows(const State& state, std::span<const double* const> columns,
                                             const Sample& sample, std::size_t most);
/// A text column whose codes mean the same on every shard; any other as it is.
data::Column with_shared_texts(const State& state, const data::Column& column);

/// Throws Rc::not_allowed under shards, naming `what`.
void refuse_under_shards(const State& state, std::string_view what, std::string_view where = {});
/// Refuses a command unless it is known to give the results of all rows. Only for a session with shards.
void require_distributable(const Command& command);
/// The same for a node of an expression, which may be lowered `for_one_row`.
void require_distributable(const State& state, const Syntax& node, bool is_variable, bool for_one_row);

}  // namespace jitfit::frontend
