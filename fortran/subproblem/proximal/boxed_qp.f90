!> A proximal problem with a diagonal metric and too many bounds for an active set.
!>
!> Given the other multipliers, the bounds only clip the step. So the dual is piecewise quadratic,
!> and Newton's method minimises it: each step is a problem with no bounds, in which the clipped
!> variables can hardly move.
module nsb_boxed_qp
  use nsb_active_set, only: active_set
  use nsb_numbers, only: clamp, infinity, wp
  use nsb_proximal_problem, only: add_vector, product_of, proximal_problem, to_columns, &
                                  weighted_slack
  use nsb_proximal_qp, only: solve_proximal
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: solve_any

  !> Not zero, so that the rows stay feasible in every Newton step. Its square is about a rounding
  !> error, lest the bounds' multipliers hide whether the cuts cancel on the other variables.
  real(wp), parameter :: clipped_scaling = 1.0e-7_wp

contains

  !> Solve by the active set alone if it has room for every constraint that can be active.
  subroutine solve_any(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set

    if (size(set%reach) > min(size(set%u), problem%total - 1)) then
      call solve_proximal(problem, set)
    else
      call solve_boxed(problem, set)
    end if
  end subroutine solve_any

  subroutine solve_boxed(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    real(wp), allocatable :: low(:), high(:), free(:), next(:), w(:)
    real(wp) :: step
    integer :: m, pass

    m = size(problem%columns, 2)
    allocate (low, high, free, next, mold=set%u)
    low = -problem%below(m + 1:problem%total)/problem%scaling
    high = problem%above(m + 1:problem%total)/problem%scaling
    w = first_multipliers(problem, set%multipliers(:m))
    call unclipped_step(problem, w, free)
    do pass = 1, 30
      call newton_step(problem, set, free, clamp(free, low, high))
      call unclipped_step(problem, set%multipliers(:m), next)
      step = best_step(free, next, low, high, &
                       weighted_slack(problem, set%multipliers(:m)) - weighted_slack(problem, w))
      w = w + step*(set%multipliers(:m) - w)
      free = free + step*(next - free)
      set%u = clamp(free, low, high)
      set%state%decrease = weighted_slack(problem, w) + dot(free, set%u)
      if (step == 0) exit
      if (is_solved(problem, set)) exit
    end do
    set%multipliers(:m) = w
    set%multipliers(m + 1:problem%total) = (free - set%u)/problem%scaling
  end subroutine solve_boxed

  !> The last solve's multipliers, as far as they still apply.
  function first_multipliers(problem, last) result(w)
    type(proximal_problem), intent(in) :: problem
    real(wp), intent(in) :: last(:)
    real(wp) :: w(size(last))

    w = last
    associate (of_cuts => w(:problem%cuts), above => problem%above(:problem%cuts))
      where (above == infinity) of_cuts = 0
      if (.not. sum(of_cuts) > 0) of_cuts(max(minloc(above, 1), 1)) = 1
      of_cuts = of_cuts/sum(of_cuts)
    end associate
  end function first_multipliers

  subroutine unclipped_step(problem, w, free)
    type(proximal_problem), intent(in) :: problem
    real(wp), intent(in) :: w(:)
    real(wp), intent(out), contiguous :: free(:)
    integer :: k

    free = 0
    do k = 1, size(w)
      if (w(k) /= 0) call add_vector(problem, k, -w(k), free)
    end do
  end subroutine unclipped_step

  subroutine newton_step(problem, set, free, clipped)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    real(wp), intent(in) :: free(:), clipped(:)
    real(wp), allocatable, target :: scaling(:), above(:), below(:)
    type(proximal_problem) :: model
    real(wp) :: shift
    integer :: k

    model = problem
    model%total = size(problem%columns, 2)
    allocate (scaling, source=problem%scaling*merge(1.0_wp, clipped_scaling, free == clipped))
    allocate (above, source=problem%above(:model%total))
    allocate (below, source=problem%below(:model%total))
    set%v = problem%scaling*merge(0.0_wp, clipped - clipped_scaling**2*free, free == clipped)
    do k = 1, model%total
      if (k <= model%cuts .and. above(k) == infinity) cycle
      shift = product_of(problem, k, set%v)
      above(k) = above(k) - shift
      if (k > model%cuts) below(k) = below(k) + shift
    end do
    model%scaling => scaling
    model%above => above
    model%below => below
    set%state%is_factored = .false.
    call solve_proximal(model, set)
  end subroutine newton_step

  !> Where the dual is least on the segment, by bisection on its slope.
  pure real(wp) function best_step(free, next, low, high, cost_change) result(step)
    real(wp), intent(in) :: free(:), next(:), low(:), high(:), cost_change
    real(wp) :: upper, middle
    integer :: pass

    step = 0
    upper = 1
    middle = 1
    do pass = 1, 50
      if (sum((next - free)*clamp(free + middle*(next - free), low, high)) + cost_change <= 0) then
        step = middle
      else
        upper = middle
      end if
      if (upper - step <= 0.02_wp*upper) exit
      middle = (step + upper)/2
    end do
  end function best_step

  !> Whether the step meets the rows, and gains nearly all of the predicted decrease.
  logical function is_solved(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    real(wp) :: at
    integer :: k

    call to_columns(problem, set%u, set%v)
    is_solved = .false.
    do k = 1, size(problem%columns, 2)
      if (k <= problem%cuts .and. problem%above(k) == infinity) cycle
      at = product_of(problem, k, set%v)
      if (k <= problem%cuts) then
        if (at - problem%above(k) > -0.95_wp*set%state%decrease) return
      else if (max(at - problem%above(k), -at - problem%below(k)) > problem%rounding(k)) then
        return
      end if
    end do
    is_solved = .true.
  end function is_solved

end module nsb_boxed_qp
