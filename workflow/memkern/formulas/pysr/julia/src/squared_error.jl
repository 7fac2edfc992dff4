# PySR's own loss, to the last bit. A mutation changes one branch of a formula and leaves the rest,
# so the values of recent branches are kept, not computed again.

using SymbolicRegression: Dataset, L2DistLoss, LossFunctionsModule, Node, Options
using SymbolicRegression: safe_log, safe_pow, safe_sqrt, square

const BRANCHES_KEPT = 4096
const BINARY = (*, +, safe_pow, -, /)
const UNARY = (exp, safe_log, cos, tanh, sin, safe_sqrt, cosh, square)

mutable struct Branch
    const index::UInt64
    const values::Vector{Float32}
    constant::Bool
    defined::Bool
    summable::Bool
    loss::Union{Float32,Nothing}
end

mutable struct Memory
    points::Matrix{Float32}
    binary::Vector{Function}
    unary::Vector{Function}
    overflows::Bool
    const known::Dict{UInt64,Branch}
    const storage::Vector{Branch}
end

const MEMORY = Memory(zeros(0, 0), [], [], false, Dict(), [])
const WEIGHTS = Float32[]

"""Weights for the fits to come. In the dataset they would change its type, and all compiled code."""
weigh(weights) = (append!(empty!(WEIGHTS), weights); nothing)

"""The mean squared error of `tree`, or Inf where PySR rejects it. For one thread."""
function squared_error(tree::Node{Float32}, dataset::Dataset{Float32}, options::Options)::Float32
    memory, (; binops, unaops) = MEMORY, options.operators
    if (memory.points, memory.binary, memory.unary) !== (dataset.X, binops, unaops)
        memory.points, memory.binary, memory.unary = dataset.X, binops, unaops
        memory.overflows = !isfinite(2 * sum(abs, dataset.X))
        empty!(memory.storage)
        empty!(memory.known)
    elseif length(memory.known) > BRANCHES_KEPT
        empty!(memory.known)
    end
    if memory.overflows  # whether PySR accepts a branch then depends on what stands above it
        return @invokelatest LossFunctionsModule._eval_loss(tree, dataset, options, true, nothing)
    end
    root = branch!(memory, tree)
    root.defined && root.summable || return Inf32
    if root.loss === nothing
        root.loss = if isempty(WEIGHTS)
            LossFunctionsModule._loss(root.values, dataset.y, L2DistLoss())
        else
            LossFunctionsModule._weighted_loss(root.values, dataset.y, WEIGHTS, L2DistLoss())
        end
    end
    return root.loss::Float32
end

# The general method looks up the objective and its signature at each call, which costs more than it.
function LossFunctionsModule.eval_loss(
    tree::Node{Float32}, dataset::Dataset{Float32,Float32}, options::Options; _...
)
    return squared_error(tree, dataset, options)
end

function branch!(memory::Memory, node::Node{Float32})::Branch
    node.degree == 0 && return leaf!(memory, node)
    left = branch!(memory, node.l)
    left.defined || return left
    right = node.degree == 2 ? branch!(memory, node.r) : left
    right.defined || return right
    key = UInt64(node.degree) << 56 | UInt64(node.op) << 48 | left.index << 24 | right.index
    return remember!(memory, key) do branch
        branch.constant = left.constant && right.constant
        branch.defined = branch.constant || accepts_operands(node, left, right)
        if branch.defined && node.degree == 1
            apply_among!(UNARY, memory.unary[node.op], branch, left)
        elseif branch.defined
            apply_among!(BINARY, memory.binary[node.op], branch, left, right)
        end
    end
end

function leaf!(memory::Memory, node::Node{Float32})
    key = UInt64(node.constant ? reinterpret(UInt32, node.val::Float32) : Int(node.feature) << 32)
    return remember!(memory, key) do branch
        branch.constant, branch.defined = node.constant, true
        branch.values .= node.constant ? node.val::Float32 : @view memory.points[node.feature, :]
    end
end

function remember!(compute!::F, memory::Memory, key::UInt64) where {F}
    found = get(memory.known, key, nothing)
    found === nothing || return found
    index = length(memory.known) + 1
    if index > length(memory.storage)
        values = zeros(Float32, size(memory.points, 2))
        push!(memory.storage, Branch(index, values, false, false, false, nothing))
    end
    branch = memory.storage[index]
    compute!(branch)
    branch.summable, branch.loss = isfinite(sum(branch.values)), nothing
    return memory.known[key] = branch
end

"""PySR wants an operand's sum to be finite, or only each value where it fuses two loops."""
function accepts_operands(node::Node, left::Branch, right::Branch)
    accepts(operand, fused) = operand.summable || fused && all(isfinite, operand.values)
    inner = node.l
    if node.degree == 2
        return accepts(left, inner.degree == 0) && accepts(right, node.r.degree == 0)
    end
    fused = inner.degree > 0 && inner.l.degree == 0 && (inner.degree == 1 || inner.r.degree == 0)
    return accepts(left, fused)
end

"""Comparing an operator with those that are known is quicker than looking up its method."""
@inline function apply_among!(
    known::Tuple, @nospecialize(operator), branches::Vararg{Branch,N}
) where {N}
    isempty(known) && return apply!(operator, branches...)
    operator === first(known) && return apply!(first(known), branches...)
    return apply_among!(Base.tail(known), operator, branches...)
end

function apply!(operator::F, branch::Branch, operands::Vararg{Branch,N}) where {F,N}
    values, columns = branch.values, map(operand -> operand.values, operands)
    if branch.constant
        fill!(values, operator(map(first, columns)...))
        branch.defined = isfinite(first(values))
    elseif operator === safe_pow
        powers!(values, columns...)
    else
        for row in eachindex(values)
            @inbounds values[row] = operator(map(column -> @inbounds(column[row]), columns)...)
        end
    end
    return nothing
end
