"""Runs PySR's Python inside Julia, where compiled code can be kept. See native.py."""
module MemkernPySR

include("unoptimised.jl")

using PyCall: PyError, pyimport
using SymbolicRegression

include("powers.jl")
include("squared_error.jl")
include("evolution.jl")

"""Hand the file of jobs to the Python script `worker`, which is in the current folder."""
function run_worker(worker::String, jobs::String)
    pyimport("sys")."path".insert(0, pwd())
    try
        pyimport(first(splitext(worker))).fit_inside_julia(jobs)
    catch error  # shown as Python would, with the cause last
        error isa PyError || rethrow()
        pyimport("sys").excepthook(error.T, error.val, error.traceback)
        exit(1)
    end
    return nothing
end

assign(name::String, value) = (Core.eval(Main, :($(Symbol(name)) = $value)); nothing)

module Traced end  # holds the name of every package

"""Compile each method that `julia --trace-compile` listed in the file."""
function compile_traced(path::String)
    include_dependency(path)
    for loaded in Base.loaded_modules_array()
        name = nameof(loaded)
        isdefined(Traced, name) || Core.eval(Traced, :(const $name = $loaded))
    end
    for statement in eachline(path)
        try
            Core.eval(Traced, Meta.parse(statement))
        catch error  # it names something that exists only while Python runs
            error isa InterruptException && rethrow()
        end
    end
end

compile_traced(joinpath(@__DIR__, "traced.txt"))

end
