// What a session shows: results on standard output; notes, errors and progress on standard error.
#pragma once

#include <chrono>
#include <string_view>

#include "jitfit/session.h"

namespace jitfit::cli {

class Console {
public:
    /// A `silent` one shows nothing, as all shards but the first must.
    Console(bool json, bool silent);
    Console(const Console&) = delete;
    Console& operator=(const Console&) = delete;

    /// They refer to this console.
    Callbacks callbacks();
    void report(const Error& error);
    /// Starts the clock that decides whether a task is long enough to show its progress.
    void begin_command();

    /// From now on Ctrl-C stops the running command, not the process. Again after five seconds, it ends the process.
    static void catch_interrupts();
    /// Ends the process by Ctrl-C if that was pressed, so that a calling script stops too.
    static void pass_on_interrupt();

    /// Flushes the output, and gives the exit status of a run in which no command failed.
    int finish();

private:
    using Clock = std::chrono::steady_clock;

    void write_output(std::string_view text);
    void write_result(const Result& result);
    void write_message(std::string_view text);
    void show_progress(std::string_view task, double done, double total);
    void hide_progress();

    bool json_;
    bool silent_;
    bool on_terminal_;
    bool progress_shown_ = false;
    bool unconverged_ = false;
    Clock::time_point next_progress_;
};

}  // namespace jitfit::cli
