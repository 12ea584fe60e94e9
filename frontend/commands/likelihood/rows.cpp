#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> likelihood_commands() { return {}; }

}  // namespace jitfit::frontend
