# Compares memkern's parts of the search with PySR's own. Each line is: name, differences, counts.
using MemkernPySR: powers!, squared_error, sure_power
using Random: seed!
using SymbolicRegression
using SymbolicRegression: LossFunctionsModule, gen_random_tree_fixed_size, safe_pow
using SymbolicRegression.AdaptiveParsimonyModule: RunningSearchStatistics, normalize_frequencies!
using SymbolicRegression.RegularizedEvolutionModule: reg_evol_cycle

const OPTIONS = Options(;
    binary_operators=[+, *, /, ^],
    unary_operators=[exp, log, tanh],
    tournament_selection_n=10,
    deterministic=true,
    define_helper_functions=false,
)

function losses()
    different, accepted, rejected = 0, 0, 0
    # The large scales overflow: in values, and in sums of values that are finite.
    for (rows, scale) in [(64, 5.0f0), (33, 90.0f0), (64, 1.0f36), (64, 1.0f38)]
        dataset = Dataset(scale * rand(Float32, 2, rows), rand(Float32, rows))
        for _ in 1:30_000
            tree = gen_random_tree_fixed_size(rand(1:12), OPTIONS, 2, Float32)
            expected = LossFunctionsModule._eval_loss(tree, dataset, OPTIONS, true, nothing)
            different += !isequal(squared_error(tree, dataset, OPTIONS), expected)
            accepted += isfinite(expected)
            rejected += !isfinite(expected)
        end
    end
    return different, accepted, rejected
end

function powers(rows=1_000_000)
    any_float() = collect(reinterpret(Float32, rand(UInt32, rows)))
    edges = Float32[0, -0.0, 1, -1, 2, 0.5, -0.5, 1e-45, 3e38, Inf, -Inf, NaN]
    bases = [any_float(); any_float(); 5 * rand(Float32, rows); repeat(edges; inner=12)]
    exponents = [any_float(); randn(Float32, rows); 30 * randn(Float32, rows); repeat(edges, 12)]
    found, sure = powers!(similar(bases), bases, exponents), .!isnan.(sure_power.(bases, exponents))
    return count(.!isequal.(found, safe_pow.(bases, exponents))), count(sure), count(!, sure)
end

"""Every member after each cycle."""
function lineage(cycle, dataset)
    seed!(1)
    population = Population(dataset; population_size=33, options=OPTIONS, nfeatures=1)
    sizes = RunningSearchStatistics(; options=OPTIONS)
    sizes.frequencies .*= rand(length(sizes.frequencies))
    normalize_frequencies!(sizes)
    return map(1:2000) do _
        cycle(dataset, population, 1.0, 20, sizes, OPTIONS, Dict{String,Any}())
        return [member.loss for member in population.members]
    end
end

function evolution()
    points = 5 * rand(Float32, 1, 32)
    dataset = Dataset(points, exp.(-sqrt.(points[1, :])))
    own = only(methods(reg_evol_cycle, parentmodule(reg_evol_cycle)))
    general = Base.tuple_type_tail(own.sig)
    ours = lineage(reg_evol_cycle, dataset)
    theirs = lineage((arguments...) -> invoke(reg_evol_cycle, general, arguments...), dataset)
    return count(.!isequal.(ours, theirs)), length(unique(theirs))
end

seed!(0)
foreach(check -> println(check, " ", join(check(), " ")), (losses, powers, evolution))
