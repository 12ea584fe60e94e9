#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> output_commands() { return {}; }

}  // namespace jitfit::frontend
