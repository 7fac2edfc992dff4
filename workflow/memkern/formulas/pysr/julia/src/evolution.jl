# PySR's regularised evolution, draw for draw, without the arrays that it makes for each mutation.
# It holds for the options that pysr_worker.py sets, and for one thread.

using StatsBase: sample
using SymbolicRegression: Population, RegularizedEvolutionModule
using SymbolicRegression.AdaptiveParsimonyModule: RunningSearchStatistics
using SymbolicRegression.ComplexityModule: compute_complexity
using SymbolicRegression.MutateModule: crossover_generation, next_generation
using SymbolicRegression.UtilsModule: argmin_fast, bottomk_fast

const ENTRANTS = Int[]
const SCORES = Float32[]

"""The winner among members drawn without replacement. A size that is common counts against one."""
function tournament(population::Population, sizes::RunningSearchStatistics, options::Options)
    entrants = copyto!(resize!(ENTRANTS, population.n), 1:(population.n))
    scores = resize!(SCORES, options.tournament_selection_n)
    penalty = Float32(options.adaptive_parsimony_scaling)
    for place in eachindex(scores)
        drawn = rand(place:(population.n))
        entrants[place], entrants[drawn] = entrants[drawn], entrants[place]
        member = population.members[entrants[place]]
        share = get(sizes.normalized_frequencies, compute_complexity(member, options), 0.0)
        counted = compute_complexity(member, options) <= options.maxsize
        scores[place] = member.score * exp(penalty * Float32(counted * share))
    end
    rank = sample(options.tournament_selection_weights)
    winner = rank == 1 ? argmin_fast(scores) : last(bottomk_fast(scores, rank)[2])::Int
    return population.members[entrants[winner]]
end

function replace_oldest!(population::Population, child)
    _, oldest = findmin(member -> member.birth, population.members)
    population.members[oldest] = child
    return nothing
end

function RegularizedEvolutionModule.reg_evol_cycle(
    dataset::Dataset{Float32,Float32},
    population::Population{Float32,Float32},
    temperature::Float64,
    largest::Int,
    sizes::RunningSearchStatistics,
    options::Options,
    record::Dict{String,Any},
)
    parent() = tournament(population, sizes, options)
    evaluations = 0.0
    for _ in 1:cld(population.n, options.tournament_selection_n)
        if rand() > options.crossover_probability
            child, accepted, cost = next_generation(
                dataset, parent(), temperature, largest, sizes, options; tmp_recorder=record
            )
            accepted && replace_oldest!(population, child)
        else
            child, sibling, accepted, cost = crossover_generation(
                parent(), parent(), dataset, largest, options
            )
            accepted && foreach(each -> replace_oldest!(population, each), (child, sibling))
        end
        evaluations += cost
    end
    return population, evaluations
end
