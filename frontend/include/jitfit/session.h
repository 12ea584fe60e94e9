// Runs commands in Stata's syntax on data in memory.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "jitfit/error.h"
#include "jitfit/result.h"

namespace jitfit {

namespace frontend {
struct State;
struct SessionAccess;
}  // namespace frontend

class Dataset;
struct Extensions;

/// Such as "0.1.0".
JITFIT_API std::string_view version();

enum class Backend {
    automatic,    ///< machine code, unless the job is too small to repay compiling
    jit,          ///< always machine code
    interpreter,  ///< never machine code
};

/// All are optional, and are called on the thread that called the session.
struct Callbacks {
    /// Tables and logs, piece by piece, as they are printed.
    std::function<void(std::string_view text)> output;
    /// Each warning or note as it arises, unless the command runs quietly.
    std::function<void(std::string_view note)> note;
    /// The result of each command as it ends, that of a failed command too.
    std::function<void(const Result&)> result;
    /// How far a long task is; `total` is 0 where that is not known.
    std::function<void(std::string_view task, double done, double total)> progress;
    /// Asked now and then. True stops the command with return code 1, and keeps the data.
    std::function<bool()> cancelled;
};

/// Makes a session one of several, each with a part of the rows, that run the same commands and get the same results.
struct Shards {
    /// Which one this is, from 0, of how many.
    int rank = 0;
    int count = 1;
    /// Replaces each value by its sum over all shards, with the same bits on each, as MPI_Allreduce does. All shards
    /// call it in the same order with as many values, on the thread that called the session. Empty for a lone session.
    std::function<void(std::span<double>)> add;
};

struct SessionOptions {
    /// 0 for one on each core. Results do not depend on it.
    int threads = 0;
    /// Doubles in a vector: 2, 4 or 8, or 0 for the processor's width.
    int lanes = 0;
    Backend backend = Backend::automatic;
    Callbacks callbacks;
    /// Columns beyond this many bytes go to temporary mapped files. 0 for half of the memory that is available.
    std::size_t memory_limit = 0;
    Shards shards;
};

/// Data, estimates, macros and programs that commands share. Sessions are independent of each other, but for the
/// current folder, which `cd` changes. Each is for one thread at a time. Bad input throws `Error`, and the session
/// stays usable.
class JITFIT_API Session {
public:
    explicit Session(SessionOptions options = {});
    Session(Session&&) noexcept;
    Session& operator=(Session&&) noexcept;
    ~Session();

    /// Replaces the data by a file of any supported format; "-" is standard input. Notes on how the file was read
    /// become part of the next command's result.
    void load(const std::string& path);
    /// The same for files or patterns with the same columns, one after another; a shard reads only its share. If
    /// `commands` are all that will be run, columns of large files that they certainly do not use are not loaded.
    void load(std::span<const std::string> paths, std::string_view commands = {});
    /// Replaces the data by a host's columns, which are borrowed.
    void use(const Dataset& data);
    /// Adds or replaces a variable, in which NaN and infinity are missing. The values are not copied: they must not
    /// change or end while the session holds the variable, which `owner` can see to.
    void borrow(const std::string& name, std::span<const double> values, std::shared_ptr<const void> owner = {});
    /// Adds or replaces a string variable.
    void set_texts(const std::string& name, std::span<const std::string> values);
    std::vector<std::string> variables() const;
    /// The values of a numeric variable, valid until the next command.
    std::span<const double> values(std::string_view variable) const;

    /// Adds models and functions: the host's own, or those that `load_plugin` gives. See jitfit/extensions.h.
    void extend(const Extensions& extensions);

    /// Runs one command, or the lines of a do-file, and gives the result of the last. The first failure throws.
    Result run(std::string_view commands);
    Result run_file(const std::string& path);
    /// Whether the last run ended with `exit`.
    bool exited() const;

    /// For prompts: false while a block, a program, a comment or a `///` is open.
    static bool is_complete(std::string_view commands);
    /// For prompts: the commands or variables that could end the last word of `line`.
    std::vector<std::string> completions(std::string_view line) const;

private:
    friend struct frontend::SessionAccess;
    std::unique_ptr<frontend::State> state_;
};

}  // namespace jitfit
