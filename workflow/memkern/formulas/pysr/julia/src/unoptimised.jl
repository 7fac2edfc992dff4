# Loads the dependencies as they were compiled, without the optimiser, which Julia would refuse.
# That saves half of their time to compile, and they hold no code of the search.
let options = Base.JLOptions
    offset = fieldoffset(options, Base.fieldindex(options, :opt_level))
    level = cglobal(:jl_options, Int8) + offset
    usual = unsafe_load(level)
    unsafe_store!(level, 0)
    @eval import PyCall, SymbolicRegression
    unsafe_store!(level, usual)
end
