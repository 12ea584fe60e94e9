#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> prefix_commands() { return {}; }

}  // namespace jitfit::frontend
