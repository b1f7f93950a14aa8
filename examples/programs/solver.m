% A solver in Octave, for nsbundle.Program. Keep the adapter, and put your method in solve.
%
%     nsbundle run --program "octave-cli --quiet --norc --no-history solver.m"
1;  % A script must not begin with a function.

function numbers = read_numbers(count)
  % fgetl would wait for the character after the newline, which never comes.
  [numbers, found] = fscanf(stdin, "%f", count);
  if found < count  % The input is closed when there is no more work.
    exit(0);
  end
end

function send(words, x)
  printf("%s%s\n", words, sprintf(" %.17g", x));
  fflush(stdout);
end

function [f, g] = oracle(x)
  send("EVAL", x);
  f = read_numbers(1);
  g = read_numbers(numel(x));
end

% The projected subgradient method, with steps that shrink. It returns its best point.
function best = solve(x, lower, upper)
  best = x;
  lowest = Inf;
  step = 1;
  for k = 1:200
    x = min(max(x, lower), upper);
    [f, g] = oracle(x);
    if f < lowest
      best = x;
      lowest = f;
    end
    if ~(norm(g) > 0 && norm(g) < Inf)
      break
    end
    x = x - step * g / norm(g);
    step = 0.95 * step;
  end
end

while true
  n = read_numbers(1);
  if read_numbers(1) > 0  % Otherwise m lines would follow the bounds: lower, upper, a1 ... an.
    error("this solver takes no linear rows");
  end
  x0 = read_numbers(n);
  lower = read_numbers(n);
  upper = read_numbers(n);
  send("DONE 0", solve(x0, lower, upper));
end
