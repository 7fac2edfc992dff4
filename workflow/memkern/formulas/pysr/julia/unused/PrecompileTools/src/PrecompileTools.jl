"""
Leaves out the packages' own workloads, which compile for minutes. Even one that is switched off
would store parts of the search unoptimised, and these round otherwise than plain PySR.
"""
module PrecompileTools

macro setup_workload(code) end
macro compile_workload(code) end

end
