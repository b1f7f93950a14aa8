# A solver in Julia, for nsbundle.Program. Keep the adapter, and put your method in solve.
#
#     nsbundle run --program "julia solver.jl"

# The input is closed when there is no more work, so its end is no error.
read_numbers() = eof(stdin) ? exit() : parse.(Float64, split(readline()))

function send(words, x)
    println(words, " ", join(x, " "))
    flush(stdout)
end

function oracle(x)
    send("EVAL", x)
    answer = read_numbers()
    return answer[1], answer[2:end]
end

# The projected subgradient method, with steps that shrink. It returns its best point.
function solve(x, lower, upper)
    best, lowest, step = x, Inf, 1.0
    for _ in 1:200
        x = clamp.(x, lower, upper)
        f, g = oracle(x)
        if f < lowest
            best, lowest = x, f
        end
        slope = sqrt(sum(abs2, g))
        0 < slope < Inf || break
        x -= step * g / slope
        step *= 0.95
    end
    return best
end

while true
    n, m = read_numbers()
    # Otherwise m lines would follow the bounds: lower, upper, a1 ... an.
    m == 0 || error("this solver takes no linear rows")
    x0, lower, upper = read_numbers(), read_numbers(), read_numbers()
    send("DONE 0", solve(x0, lower, upper))
end
