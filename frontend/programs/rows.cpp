#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> program_commands() { return {}; }

}  // namespace jitfit::frontend
