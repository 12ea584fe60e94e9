// All that jitfit and jitfit-mpi do between their arguments and their exit status.
#pragma once

#include "jitfit/session.h"

namespace jitfit::cli {

/// The flags override `defaults`. Of several shards, only the first prints. Throws if it fails outside a command,
/// which the other shards do not hear of.
int run_program(int count, char** words, SessionOptions defaults = {});

}  // namespace jitfit::cli
