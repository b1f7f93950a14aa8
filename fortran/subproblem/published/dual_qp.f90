!> The dual active-set method for the direction subproblem, in the manner of Goldfarb and Idnani.
!>
!> The multipliers are often not unique, and they feed the next iteration. So the path taken here
!> (a cold start, the most violated constraint first, these tolerances and tie rules) is part of
!> the published methods.
!>
!> With Z the active vectors, and e marking the cuts among them, the method updates a Cholesky
!> factor R'R = Z' inverse(M) Z + e e' and the vector w = inverse(R') e.
module nsb_dual_qp
  use nsb_arena, only: arena, take
  use nsb_model, only: apply_inverse_metric, cutting_model, inner_products
  use nsb_numbers, only: infinity, int64, wp
  use nsb_packed, only: packed_size
  use nsb_region, only: add_normal, along, is_equality, limit_tolerance, lower_side, upper_side
  use nsb_triangular, only: append_column, remove_column, solve_transposed, solve_upper
  use nsb_vectors, only: add_multiple, combine_columns, copy, dot, first_largest, lanes, &
                         largest_magnitude, padded, rotate, subtract
  implicit none(type, external)
  private
  public :: dual_qp, attach_qp, solve_qp

  type :: dual_qp
    ! The solution.
    real(wp), pointer, contiguous :: lambda(:) => null()  !! the cuts' multipliers
    real(wp), pointer, contiguous :: mu(:) => null()  !! the limits', negative at a lower side
    real(wp), pointer, contiguous :: p(:) => null()  !! the weighted sum of all the vectors
    real(wp), pointer, contiguous :: d(:) => null()  !! -inverse(M) p
    real(wp) :: v = 0
    integer :: oldest_active = 0, additions = 0, drops = 0

    ! The active set, in order of entry. The constraint on its way in is at `active + 1`.
    integer :: active = 0, active_cuts = 0
    integer, pointer, contiguous :: members(:) => null(), sides(:) => null()
    integer, pointer, contiguous :: columns(:) => null()  !! where each one's `products` are
    real(wp), pointer, contiguous :: multipliers(:) => null(), factor(:) => null(), w(:) => null()
    real(wp), pointer, contiguous :: products(:, :) => null()

    ! For every constraint.
    real(wp), pointer, contiguous :: slopes(:) => null()  !! z'd
    !> Infinity while it is active, else a cut's locality measure; and how far a slope exceeds that.
    real(wp), pointer, contiguous :: thresholds(:) => null(), excesses(:) => null()
    real(wp), pointer, contiguous :: levels(:) => null()  !! a'x, for the limits

    real(wp), pointer, contiguous :: r(:) => null(), y(:) => null()  !! scratch, by position
  end type dual_qp

contains

  subroutine attach_qp(qp, memory, n, most_cuts, limits)
    type(dual_qp), intent(out) :: qp
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, most_cuts, limits
    integer :: positions

    positions = min(n + 1, most_cuts + limits) + 1
    call take(memory, qp%lambda, most_cuts)
    call take(memory, qp%mu, limits)
    call take(memory, qp%p, n)
    call take(memory, qp%d, n)
    call take(memory, qp%members, positions)
    call take(memory, qp%sides, positions)
    call take(memory, qp%columns, positions)
    call take(memory, qp%multipliers, positions)
    call take(memory, qp%w, positions)
    call take(memory, qp%r, positions)
    call take(memory, qp%y, positions)
    call take(memory, qp%slopes, padded(most_cuts + limits))
    call take(memory, qp%thresholds, most_cuts + limits)
    call take(memory, qp%excesses, most_cuts)
    call take(memory, qp%levels, limits)
    call take(memory, qp%factor, packed_size(positions))
    call take(memory, qp%products, padded(most_cuts + limits), positions)
  end subroutine attach_qp

  subroutine solve_qp(qp, model, solved)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    logical, intent(out) :: solved  !! false only through rounding, since d = 0 is feasible
    integer(int64) :: most_steps
    real(wp) :: violation
    integer :: k, side

    most_steps = 100*(size(qp%p, kind=int64) + size(qp%lambda) + model%region%rows)
    call start_from_first_cut(qp, model)
    do
      call update_slopes(qp, model)
      call find_most_violated(qp, model, k, side, violation)
      solved = k == 0
      if (solved) exit
      call introduce(qp, model, k, side)
      call bring_in(qp, model, violation, solved)
      if (qp%additions + qp%drops > most_steps) solved = .false.
      if (.not. solved) return
    end do
    call assemble_solution(qp, model)
  end subroutine solve_qp

  subroutine start_from_first_cut(qp, model)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    real(wp) :: diagonal, pivot_squared
    integer :: k

    qp%active = 0
    qp%active_cuts = 0
    qp%drops = 0
    call copy(model%locality, qp%thresholds(:size(model%slots)))
    qp%thresholds(size(model%slots) + 1:size(model%slots) + model%region%limits) = 0
    do k = 1, size(qp%columns)
      qp%columns(k) = k
    end do
    do k = 1, model%region%limits
      qp%levels(k) = along(model%region, k, model%x)
    end do
    call introduce(qp, model, 1, upper_side)
    qp%multipliers(1) = 1
    call border(qp, model, diagonal, pivot_squared)
    call activate(qp, model, diagonal, pivot_squared)
    qp%additions = 0
  end subroutine start_from_first_cut

  !> Every z'd, from the stored inner products: d itself is formed only at the end.
  subroutine update_slopes(qp, model)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    integer :: i, constraints

    constraints = padded(size(model%slots) + model%region%limits)
    do i = 1, qp%active
      qp%y(i) = -qp%sides(i)*qp%multipliers(i)
    end do
    if (has_few_variables(qp)) then
      call combine_few_columns(qp%products, qp%columns(:qp%active), qp%y, qp%slopes(:constraints))
    else
      call combine_columns(qp%products, qp%columns(:qp%active), qp%y, qp%slopes(:constraints))
    end if
    if (qp%active == 1) qp%v = qp%slopes(qp%members(1)) - model%locality(qp%members(1))
  end subroutine update_slopes

  !> The classic routines solve such problems in a build without vector loops, which wants other
  !> kernels. Both kinds give the same bits.
  pure logical function has_few_variables(qp)
    type(dual_qp), intent(in) :: qp

    has_few_variables = size(qp%p) < lanes
  end function has_few_variables

  !> The result of `combine_columns`, in strips so short that they need no loop.
  pure subroutine combine_few_columns(matrix, columns, weights, y)
    real(wp), intent(in), contiguous :: matrix(:, :), weights(:)
    integer, intent(in), contiguous :: columns(:)
    real(wp), intent(out), contiguous :: y(:)
    real(wp) :: strip(lanes)
    integer :: i, k

    do i = 1, size(y), lanes
      strip = 0
      do k = 1, size(columns)
        strip = strip + weights(k)*matrix(i:i + lanes - 1, columns(k))
      end do
      y(i:i + lanes - 1) = strip
    end do
  end subroutine combine_few_columns

  !> The result of `first_largest` for slopes - thresholds, in one pass.
  pure integer function first_largest_excess(slopes, thresholds, least) result(k)
    real(wp), intent(in), contiguous :: slopes(:), thresholds(:)
    real(wp), intent(in) :: least
    real(wp) :: largest
    integer :: j

    k = 0
    largest = least
    do j = 1, size(slopes)
      if (.not. slopes(j) - thresholds(j) > largest) cycle
      k = j
      largest = slopes(j) - thresholds(j)
    end do
  end function first_largest_excess

  !> The first of the most violated inactive constraints; k = 0 if none is beyond its tolerance.
  subroutine find_most_violated(qp, model, k, side, violation)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    integer, intent(out) :: k, side
    real(wp), intent(out) :: violation
    real(wp) :: least, level
    integer :: j, cuts

    cuts = size(model%slots)
    side = upper_side
    least = qp%v + limit_tolerance(qp%v)
    if (has_few_variables(qp)) then
      k = first_largest_excess(qp%slopes(:cuts), qp%thresholds(:cuts), least)
    else
      call subtract(qp%slopes(:cuts), qp%thresholds(:cuts), qp%excesses(:cuts))
      k = first_largest(qp%excesses(:cuts), least)
    end if
    violation = 0
    if (k > 0) violation = (qp%slopes(k) - qp%thresholds(k)) - qp%v

    do j = 1, model%region%limits
      if (qp%thresholds(cuts + j) == infinity) cycle
      level = qp%levels(j) + qp%slopes(cuts + j)
      associate (lower => model%region%lower(j), upper => model%region%upper(j))
        if (lower - level > max(violation, limit_tolerance(lower))) then
          k = cuts + j
          side = lower_side
          violation = lower - level
        else if (level - upper > max(violation, limit_tolerance(upper))) then
          k = cuts + j
          side = upper_side
          violation = level - upper
        end if
      end associate
    end do
  end subroutine find_most_violated

  !> Make constraint k the one on its way in.
  subroutine introduce(qp, model, k, side)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    integer, intent(in) :: k, side

    associate (entering => qp%active + 1)
      qp%members(entering) = k
      qp%sides(entering) = side
      qp%multipliers(entering) = 0
      call inner_products(model, k, qp%products(:, qp%columns(entering)), qp%d)
    end associate
  end subroutine introduce

  !> Raise the entering multiplier until its constraint is tight, dropping those that reach zero.
  subroutine bring_in(qp, model, violation, solved)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    real(wp), intent(inout) :: violation
    logical, intent(out) :: solved
    real(wp) :: diagonal, pivot_squared, w_squared, theta, curvature, full_step, step
    integer :: m, blocker
    logical :: independent

    solved = .true.
    do
      m = qp%active
      call border(qp, model, diagonal, pivot_squared)
      if (qp%active_cuts == 0) then
        ! The entering cut has taken over the whole weight.
        qp%multipliers(m + 1) = 1
        qp%v = qp%v + violation
        exit
      end if

      ! A unit rise of the entering multiplier lowers the active ones by y, v by theta, and the
      ! violation by the curvature.
      w_squared = dot(qp%w(:m), qp%w(:m))
      theta = (dot(qp%w(:m), qp%r(:m)) - cut_mark(qp, model, m + 1))/w_squared
      curvature = pivot_squared + theta**2*w_squared
      call copy(qp%r(:m), qp%y(:m))
      call add_multiple(-theta, qp%w(:m), qp%y(:m))
      call solve_upper(qp%factor, qp%y(:m))

      independent = curvature > model%dependence*diagonal .and. m <= size(qp%p)
      full_step = infinity
      if (independent) full_step = violation/curvature
      call find_blocker(qp, model, blocker, step)
      if (full_step <= step) then
        blocker = 0
        step = full_step
      end if
      solved = step < infinity
      if (.not. solved) return

      call add_multiple(-step, qp%y(:m), qp%multipliers(:m))
      qp%multipliers(m + 1) = qp%multipliers(m + 1) + step
      qp%v = qp%v - step*theta
      if (blocker == 0) exit
      if (independent) violation = violation - step*curvature
      call drop(qp, model, blocker)
    end do
    call activate(qp, model, diagonal, pivot_squared)
  end subroutine bring_in

  !> The entry of e at a position: one for a cut, zero for a limit.
  pure real(wp) function cut_mark(qp, model, position)
    type(dual_qp), intent(in) :: qp
    type(cutting_model), intent(in) :: model
    integer, intent(in) :: position

    cut_mark = merge(1, 0, qp%members(position) <= size(model%slots))
  end function cut_mark

  !> The column r that the entering constraint would add to R.
  subroutine border(qp, model, diagonal, pivot_squared)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    real(wp), intent(out) :: diagonal  !! its own entry of R'R
    real(wp), intent(out) :: pivot_squared
    real(wp) :: e
    integer :: i, m

    m = qp%active
    e = cut_mark(qp, model, m + 1)
    associate (products => qp%products(:, qp%columns(m + 1)))
      do i = 1, m
        qp%r(i) = qp%sides(i)*qp%sides(m + 1)*products(qp%members(i)) + e*cut_mark(qp, model, i)
      end do
      diagonal = products(qp%members(m + 1)) + e
    end associate
    call solve_transposed(qp%factor, qp%r(:m))
    pivot_squared = diagonal - dot(qp%r(:m), qp%r(:m))
  end subroutine border

  !> The active constraint whose multiplier reaches zero first; the earliest to enter on a tie.
  pure subroutine find_blocker(qp, model, blocker, step)
    type(dual_qp), intent(in) :: qp
    type(cutting_model), intent(in) :: model
    integer, intent(out) :: blocker
    real(wp), intent(out) :: step
    real(wp) :: negligible
    integer :: i, cuts
    logical :: needs_its_cut

    cuts = size(model%slots)
    ! While a limit enters, a lone cut keeps the weight one, whatever rounding says.
    needs_its_cut = qp%active_cuts == 1 .and. qp%members(qp%active + 1) > cuts
    negligible = 1.0e-15_wp*largest_magnitude(qp%y(:qp%active))
    blocker = 0
    step = infinity
    do i = 1, qp%active
      if (.not. qp%y(i) > negligible) cycle
      if (.not. qp%multipliers(i)/qp%y(i) < step) cycle
      if (qp%members(i) > cuts) then
        if (is_equality(model%region, qp%members(i) - cuts)) cycle
      else if (needs_its_cut) then
        cycle
      end if
      blocker = i
      step = qp%multipliers(i)/qp%y(i)
    end do
  end subroutine find_blocker

  pure integer function twin(cut)
    integer, intent(in) :: cut

    twin = cut + merge(1, -1, mod(cut, 2) == 1)
  end function twin

  subroutine activate(qp, model, diagonal, pivot_squared)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    real(wp), intent(in) :: diagonal, pivot_squared
    real(wp) :: pivot, e
    integer :: m

    m = qp%active
    e = cut_mark(qp, model, m + 1)
    pivot = sqrt(max(pivot_squared, 1.0e-16_wp*diagonal))
    call append_column(qp%factor, qp%r(:m), pivot)
    qp%w(m + 1) = (e - dot(qp%w(:m), qp%r(:m)))/pivot
    qp%thresholds(qp%members(m + 1)) = infinity
    if (model%is_paired .and. e == 1) qp%thresholds(twin(qp%members(m + 1))) = infinity
    qp%active = m + 1
    qp%active_cuts = qp%active_cuts + int(e)
    qp%additions = qp%additions + 1
  end subroutine activate

  subroutine drop(qp, model, position)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    integer, intent(in) :: position
    integer :: i, freed

    associate (k => qp%members(position))
      qp%thresholds(k) = 0
      if (k <= size(model%slots)) then
        qp%thresholds(k) = model%locality(k)
        if (model%is_paired) qp%thresholds(twin(k)) = model%locality(twin(k))
      end if
    end associate
    qp%active_cuts = qp%active_cuts - int(cut_mark(qp, model, position))
    associate (cosines => qp%r, sines => qp%y)
      call remove_column(qp%factor, qp%active, position, cosines, sines)
      do i = position, qp%active - 1
        call rotate(cosines(i), sines(i), qp%w(i), qp%w(i + 1))
      end do
    end associate
    freed = qp%columns(position)
    do i = position, qp%active
      qp%members(i) = qp%members(i + 1)
      qp%sides(i) = qp%sides(i + 1)
      qp%columns(i) = qp%columns(i + 1)
      qp%multipliers(i) = qp%multipliers(i + 1)
    end do
    qp%columns(qp%active + 1) = freed
    qp%active = qp%active - 1
    qp%drops = qp%drops + 1
  end subroutine drop

  subroutine assemble_solution(qp, model)
    type(dual_qp), intent(inout) :: qp
    type(cutting_model), intent(in) :: model
    integer :: i, k, cuts

    cuts = size(model%slots)
    call clear(qp%lambda(:cuts))
    qp%mu = 0
    call clear(qp%p)
    do i = 1, qp%active
      k = qp%members(i)
      if (k <= cuts) then
        qp%lambda(k) = qp%multipliers(i)
        call add_multiple(qp%lambda(k), model%subgradients(:, model%slots(k)), qp%p)
      else
        qp%mu(k - cuts) = qp%sides(i)*qp%multipliers(i)
        call add_normal(model%region, k - cuts, qp%mu(k - cuts), qp%p)
      end if
    end do
    qp%oldest_active = minval(qp%members(:qp%active))
    call negate(qp%p, qp%d)
    call apply_inverse_metric(model, qp%d)
  end subroutine assemble_solution

  !> Through a pointer view, gfortran would not know that the entries are adjacent.
  pure subroutine clear(x)
    real(wp), intent(out), contiguous :: x(:)

    x = 0
  end subroutine clear

  !> Subtracting from zero leaves no negative zero.
  pure subroutine negate(x, negated)
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out), contiguous :: negated(:)

    negated = 0 - x
  end subroutine negate

end module nsb_dual_qp
