!> A dual active-set method for a proximal problem, warm-started from the set as it was left.
module nsb_proximal_qp
  use nsb_active_set, only: active_set, admit, column_slack, drop, has_other_cuts, load_column, &
                            place, refactor
  use nsb_columns, only: add_product
  use nsb_numbers, only: infinity, wp
  use nsb_orthogonal, only: column_lengths, solve_r, solve_r_transposed
  use nsb_proximal_problem, only: is_cut, product_of, proximal_problem, slack_of, to_columns, &
                                  vector_length
  use nsb_vectors, only: add_multiple, copy, dot, norm
  implicit none(type, external)
  private
  public :: solve_proximal

  !> A constraint's standing. It is barred for this solve if entering it achieved nothing.
  integer, parameter :: open = 0, member = 1, barred = 2
  real(wp), parameter :: cut_tolerance = 1.0e-6_wp  !! relative to xi

contains

  !> At least one cut must be in the problem. Limits that cannot be met are left violated.
  subroutine solve_proximal(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer :: steps_left, count, side
    logical :: is_fresh

    call drop_absent(problem, set)
    is_fresh = .not. set%state%is_factored
    if (is_fresh) call refactor(set, problem)
    set%standing(:problem%total) = open
    call place(set, problem)
    call settle(problem, set)

    steps_left = 20*(min(size(set%u), size(set%reach)) + 10)
    do while (steps_left > 0)
      call refine(problem, set, is_fresh)
      call list_violated(problem, set, count)
      side = most_violated(problem, set, count)
      if (side == 0) exit
      ! Until the shortlist is satisfied, nothing else is priced.
      do while (side /= 0 .and. steps_left > 0)
        call enter(problem, set, side)
        steps_left = steps_left - 1
        call to_columns(problem, set%u, set%v)
        side = most_violated(problem, set, count)
      end do
    end do
    call publish(problem, set)
  end subroutine solve_proximal

  subroutine drop_absent(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer :: j

    do j = set%state%size, 0, -1
      if (set%members(j) == 0) cycle
      if (.not. slack_of(problem, set%members(j)) < infinity) call drop(set, problem, j)
    end do
    if (set%members(0) == 0) then
      set%members(0) = max(minloc(problem%above(:problem%cuts), 1), 1)
      set%weights(0) = 1
    end if
  end subroutine drop_absent

  !> Move the weights towards those of the tight step, dropping members that would turn negative.
  subroutine settle(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    real(wp) :: step, ratio
    integer :: j, k, blocking

    do
      k = set%state%size
      do j = 1, k
        set%target(j) = -set%reach(j)
      end do
      call solve_r(set%qr, set%target(1:k))
      set%target(0) = 1 - sum_over_cuts(problem, set)
      step = infinity
      blocking = -1
      do j = 0, k
        if (.not. set%target(j) < 0) cycle
        ratio = set%weights(j)/(set%weights(j) - set%target(j))
        if (ratio < step) blocking = j
        step = min(step, ratio)
      end do
      if (blocking < 0) exit
      do j = 0, k
        set%weights(j) = max(set%weights(j) + step*(set%target(j) - set%weights(j)), 0.0_wp)
      end do
      call release(problem, set, blocking)
    end do
    call copy(set%target(:k), set%weights(:k))
  end subroutine settle

  pure real(wp) function sum_over_cuts(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(in) :: set
    integer :: j

    sum_over_cuts = 0
    do j = 1, set%state%size
      if (is_cut(problem, set%members(j))) sum_over_cuts = sum_over_cuts + set%target(j)
    end do
  end function sum_over_cuts

  subroutine release(problem, set, position)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer, intent(in) :: position

    set%standing(abs(set%members(position))) = open
    call drop(set, problem, position)
  end subroutine release

  !> Make the members tight again, from their true vectors. If that shows the updated
  !> factorisation to have drifted, factor afresh.
  subroutine refine(problem, set, is_fresh)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    logical, intent(inout) :: is_fresh
    real(wp) :: drift
    integer :: pass, k
    logical :: is_tight

    do pass = 1, 3
      call measure_members(problem, set, is_tight)
      if (is_tight) return
      k = set%state%size
      call solve_r_transposed(set%qr, set%qr%row(:k))
      call add_product(1.0_wp, set%qr%q(:, :k), set%qr%row, set%u)
      call add_multiple(1.0_wp, set%qr%row(:k), set%reach(:k))
      drift = norm(set%qr%row(:k)) - 1.0e-13_wp*set%state%reference_length
      if (.not. is_fresh .and. .not. drift <= 1.0e-4_wp*norm(set%u)) then
        is_fresh = .true.
        call refactor(set, problem)
        call place(set, problem)
      end if
      call settle(problem, set)
    end do
    call to_columns(problem, set%u, set%v)
  end subroutine refine

  !> Leave each member's slack in `qr%row`.
  subroutine measure_members(problem, set, is_tight)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    logical, intent(out) :: is_tight
    real(wp) :: base, slack, xi, step
    integer :: j, side

    call to_columns(problem, set%u, set%v)
    base = product_of(problem, set%members(0), set%v)
    xi = base - problem%above(set%members(0))
    step = norm(set%u)
    is_tight = .true.
    do j = 1, set%state%size
      side = set%members(j)
      slack = column_slack(set, problem, side) - product_of(problem, side, set%v)
      if (is_cut(problem, side)) slack = slack + base
      set%qr%row(j) = slack
      if (is_tight) is_tight = .not. matters(problem, set, side, abs(slack), xi, step)
    end do
  end subroutine measure_members

  !> Whether a side's excess is more than tolerance and rounding.
  pure logical function matters(problem, set, side, excess, xi, step)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(in) :: set
    integer, intent(in) :: side
    real(wp), intent(in) :: excess, xi, step
    real(wp) :: rest

    if (is_cut(problem, side)) then
      rest = excess - cut_tolerance*abs(xi) - 4.0e-16_wp*set%state%reference_length*step
      matters = rest > 0
      if (matters) matters = rest > 4.0e-16_wp*vector_length(problem, side)*step
    else
      rest = excess - problem%rounding(abs(side))
      matters = rest > 0
      if (matters) matters = rest > 1.0e-14_wp*vector_length(problem, side)*step
    end if
  end function matters

  subroutine list_violated(problem, set, count)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer, intent(out) :: count
    real(wp) :: xi, at
    integer :: j, k, side

    where (set%standing(:problem%total) == member) set%standing(:problem%total) = open
    do j = 0, set%state%size
      set%standing(abs(set%members(j))) = member
    end do
    xi = product_of(problem, set%members(0), set%v) - problem%above(set%members(0))
    count = 0
    do k = 1, problem%total
      if (set%standing(k) /= open) cycle
      if (k <= problem%cuts) then
        if (problem%above(k) == infinity) cycle
        side = merge(k, 0, product_of(problem, k, set%v) - problem%above(k) > xi)
      else
        if (min(problem%above(k), problem%below(k)) == infinity) cycle
        at = product_of(problem, k, set%v)
        side = merge(k, merge(-k, 0, -at > problem%below(k)), at > problem%above(k))
      end if
      if (side == 0) cycle
      count = count + 1
      set%shortlist(count) = side
    end do
  end subroutine list_violated

  !> The limit that is violated by the greatest distance, else the most violated cut, else zero.
  !> What is no longer violated leaves the shortlist.
  integer function most_violated(problem, set, count) result(worst)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer, intent(inout) :: count
    real(wp) :: xi, step, excess, largest
    integer :: i, listed, side

    worst = 0
    if (count == 0) return
    xi = product_of(problem, set%members(0), set%v) - problem%above(set%members(0))
    step = norm(set%u)
    largest = 0
    listed = count
    count = 0
    do i = 1, listed
      side = set%shortlist(i)
      if (set%standing(abs(side)) /= open) cycle
      excess = product_of(problem, side, set%v) - slack_of(problem, side)
      if (is_cut(problem, side)) excess = excess - xi
      if (.not. excess > 0) cycle
      count = count + 1
      set%shortlist(count) = side
      if (is_cut(problem, side) .and. excess <= largest) cycle
      if (.not. matters(problem, set, side, excess, xi, step)) cycle
      if (.not. is_cut(problem, side)) then
        if (is_cut(problem, worst)) largest = 0  ! The list has the cuts first.
        excess = excess/max(vector_length(problem, side), tiny(excess))
      end if
      if (excess > largest) worst = side
      largest = max(largest, excess)
    end do
  end function most_violated

  subroutine enter(problem, set, side)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer, intent(in) :: side
    real(wp) :: weight, length, excess, jump
    integer :: k, blocking

    weight = 0
    do
      call load_column(set, problem, side, length)
      if (set%qr%h(set%state%size + 1) > 0) exit
      call trade_weight(problem, set, side, length, weight, blocking)
      if (blocking < 0) then
        set%standing(abs(side)) = barred
        call settle(problem, set)
        return
      else if (blocking == 0 .and. .not. has_other_cuts(set, problem)) then
        set%standing([set%members(0), side]) = [open, member]
        set%members(0) = side
        set%weights(0) = 1
        call place(set, problem)
        call settle(problem, set)
        return
      end if
      call release(problem, set, blocking)
    end do

    call to_columns(problem, set%u, set%v)
    excess = product_of(problem, side, set%v) - column_slack(set, problem, side)
    if (is_cut(problem, side)) excess = excess - product_of(problem, set%members(0), set%v)
    call admit(set, side, weight)
    set%standing(abs(side)) = member
    k = set%state%size
    jump = -excess/set%qr%h(k)
    set%reach(k) = jump
    call add_multiple(jump, set%qr%q(:, k), set%u)
    call settle(problem, set)
    if (abs(jump) > 1.0e3_wp*norm(set%u)) then  ! Most of u's digits have cancelled.
      call place(set, problem)
      call settle(problem, set)
    end if
    if (set%standing(abs(side)) == open) set%standing(abs(side)) = barred
  end subroutine enter

  !> For a column that depends on the members: raise its weight, at theirs, until one of them
  !> reaches zero. If none does, the limits contradict one another and `blocking` is negative.
  subroutine trade_weight(problem, set, side, length, weight, blocking)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer, intent(in) :: side
    real(wp), intent(in) :: length
    real(wp), intent(inout) :: weight
    integer, intent(out) :: blocking
    real(wp) :: step
    integer :: j, k

    k = set%state%size
    call copy(set%qr%h(:k), set%target(1:k))
    call solve_r(set%qr, set%target(1:k))
    call column_lengths(set%qr, set%qr%row(:k))
    do j = 1, k
      if (abs(set%target(j))*set%qr%row(j) <= 1.0e-12_wp*length) set%target(j) = 0
    end do
    set%target(0) = merge(1, 0, is_cut(problem, side)) - sum_over_cuts(problem, set)

    step = infinity
    blocking = -1
    do j = 0, k
      if (.not. set%target(j) > 0) cycle
      if (set%weights(j)/set%target(j) < step) blocking = j
      step = min(step, set%weights(j)/set%target(j))
    end do
    if (blocking < 0) return
    do j = 0, k
      set%weights(j) = max(set%weights(j) - step*set%target(j), 0.0_wp)
    end do
    weight = weight + step
  end subroutine trade_weight

  subroutine publish(problem, set)
    type(proximal_problem), intent(in) :: problem
    type(active_set), intent(inout) :: set
    integer :: j

    set%multipliers = 0
    set%state%decrease = dot(set%u, set%u)
    do j = 0, set%state%size
      associate (side => set%members(j), weight => set%weights(j))
        set%multipliers(abs(side)) = merge(weight, -weight, side > 0)
        set%state%decrease = set%state%decrease + weight*slack_of(problem, side)
      end associate
    end do
  end subroutine publish

end module nsb_proximal_qp
