// All that commands share. It is plain data, so a prefix can put other data in place and restore them.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "codegen/compiler.h"
#include "frontend/data/memory.h"
#include "frontend/data/table.h"
#include "frontend/fault.h"
#include "jitfit/session.h"
#include "solver/workers.h"

namespace jitfit::frontend {

/// What post-estimation needs of a fitted model. The estimators define it.
struct Fit;
/// What `svyset` declared.
struct SurveyDesign;
struct Program;
/// What `ml model` declared.
struct MlProblem;
class Interceptor;
class Peers;
class Registry;

template <class Value>
using ByName = std::map<std::string, Value, std::less<>>;

/// Some of the rows of the data.
struct Sample {
    /// 1 or 0 for each row; empty where every row is in.
    std::vector<std::uint8_t> mask;
    std::size_t count = 0;

    bool has(std::size_t row) const { return mask.empty() || mask[row] != 0; }
    /// As kernels take it: null where every row is in.
    const std::uint8_t* bytes() const { return mask.empty() ? nullptr : mask.data(); }
};

/// The rows of a sample, ascending.
std::vector<std::size_t> rows_of(const Sample& sample, std::size_t rows);

struct Estimates {
    /// What e(), _b[] and _se[] read.
    Result result;
    std::shared_ptr<const Fit> fit;
    /// e(sample). It follows sorted and dropped rows, and is null once other data are loaded.
    std::shared_ptr<const Sample> sample;
};

/// What `tsset` declared. `time` is empty if nothing, and `panel` for a single series.
struct TimeSeries {
    std::string time;
    std::string panel;
    double delta = 1;
};

struct Settings {
    double level = 95;
    int maxiter = 300;
    bool iteration_log = true;
    /// Defaults for the options of these names; empty for the standard formats.
    std::string cformat, pformat, sformat;
    /// Folders in which NAME.ado is sought, after the current one.
    std::vector<std::string> ado_path;
};

/// The source of random streams. See session/random.h.
struct Seed {
    std::uint64_t seed = 123456789;
    std::uint64_t used = 0;
};

/// The scope of one running program or do-file.
struct Frame {
    ByName<std::string> locals;
    /// Names of variables, scalars and matrices that end with the frame.
    std::vector<std::string> temporaries;
    /// What `return` has set so far.
    Result returned;
    /// The `return` command is allowed.
    bool rclass = false;
    /// What `preserve` has put aside.
    struct Preserved {
        data::Table data;
        TimeSeries time_series;
        std::shared_ptr<const SurveyDesign> survey;
        /// The e(sample) of each fit that there was.
        std::map<std::shared_ptr<const Fit>, std::shared_ptr<const Sample>> samples;
        std::shared_ptr<MlProblem> ml;
        std::shared_ptr<const Sample> ml_sample;
    };
    std::optional<Preserved> preserved;
};

/// What a running block does after the current command.
enum class Flow { next, continue_loop, break_loop, exit };

struct State {
    explicit State(SessionOptions options);

    solver::Workers workers;
    codegen::Compiler compiler;
    data::Memory memory;
    /// Null unless the data are one shard of many. See session/shards.h.
    std::shared_ptr<Peers> peers;
    Callbacks callbacks;
    Settings settings;
    Seed seed;

    data::Table data;
    TimeSeries time_series;
    /// Under `by`: the first row of each group, then the row count. _n, _N, subscripts and sum() keep within a group.
    std::vector<std::size_t> groups;
    std::shared_ptr<const SurveyDesign> survey;
    /// The text of each `constraint`, by number.
    std::map<int, std::string> constraints;

    /// The innermost is last. Never empty.
    std::vector<Frame> frames{1};
    ByName<std::string> globals;
    /// Numbers and strings share their names, so a name is in at most one of the two.
    ByName<double> scalars;
    ByName<std::string> text_scalars;
    ByName<Matrix> matrices;
    /// By `label define`. Never null.
    ByName<std::shared_ptr<const std::vector<data::ValueLabel>>> value_labels;
    ByName<std::shared_ptr<const Program>> programs;
    /// The models and functions of plugins and of the host. Null if there are none.
    std::shared_ptr<const Registry> registry;
    std::shared_ptr<MlProblem> ml;
    /// The rows that if and in selected at `ml model`. It follows the data as e(sample) does.
    std::shared_ptr<const Sample> ml_sample;
    /// Set while a program is traced.
    Interceptor* interceptor = nullptr;

    /// r(). A command that has such results assigns its own Result to it.
    Result r;
    /// e(). An estimation command assigns it.
    std::optional<Estimates> estimates;
    /// By `estimates store`, in order.
    std::vector<std::pair<std::string, Estimates>> stored;
    /// _rc, the return code of the last `capture`.
    int captured_rc = 0;

    /// While set, `print` and `note` show nothing.
    bool quiet = false;
    /// What the running command has printed and noted. `run_command` moves both into its Result.
    std::string text;
    std::vector<std::string> notes;
    int command_depth = 0;
    std::size_t temporaries_made = 0;
    Flow flow = Flow::next;
    /// The name of the outermost running command.
    std::string outermost;

    void print(std::string_view piece);
    /// A warning, as one sentence without a line end. It is part of the Result even when quiet.
    void note(std::string message);
    /// The same without showing it, for a note that a nested command has shown.
    void keep_note(std::string message);
    /// Reports how far a long task is, and then acts as `check_interrupt`.
    void progress(std::string_view task, double done, double total) const;
    /// Throws Rc::interrupted if the host asks to stop. Not for worker threads.
    void check_interrupt() const;

    /// Throws Rc::no_estimates if there are none.
    const Estimates& require_estimates() const;
    /// A name that nothing has. Whatever takes it is dropped when the current frame ends.
    std::string temporary_name();

    /// Puts other data in place, and forgets tsset, svyset and e(sample).
    void replace_data(data::Table table);
    /// Keeps these rows in this order, in the data and in every e(sample).
    void select_rows(std::span<const std::size_t> rows);
    /// Extends every e(sample) with rows that are not in it.
    void grow_samples(std::size_t rows);
    /// Puts the data aside in the current frame, and brings them back.
    void preserve();
    void restore();
    /// Appends a variable. Throws unless its name is legal and new.
    void add_column(data::Column column);
};

/// Gives a variable another value until the end of the scope: `const Override quietly(state.quiet, true);`
template <class Value>
class Override {
public:
    Override(Value& place, std::type_identity_t<Value> value)
        : place_(place), old_(std::exchange(place, std::move(value))) {}
    Override(const Override&) = delete;
    Override& operator=(const Override&) = delete;
    ~Override() { place_ = std::move(old_); }

private:
    Value& place_;
    Value old_;
};

}  // namespace jitfit::frontend
