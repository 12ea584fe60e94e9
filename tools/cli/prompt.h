#pragma once

#include "console.h"
#include "jitfit/session.h"

namespace jitfit::cli {

/// Reads and runs commands from the terminal, with editing, history and completion, until `exit` or Ctrl-D.
void run_prompt(Session& session, Console& console);

}  // namespace jitfit::cli
