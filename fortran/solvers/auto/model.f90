!> The model of f round the centre: the cuts, the metric and the subproblem's warm start, which
!> this module keeps in step with one another.
module nsb_auto_model
  use nsb_active_set, only: active_set, attach_active_set, clear_set, dismiss, scale_set, shear_set
  use nsb_arena, only: arena, take
  use nsb_boxed_qp, only: solve_any
  use nsb_columns, only: shear
  use nsb_cuts, only: attach_cuts, cut_store, express_cuts, merge_cuts, scale_cuts, shear_cuts
  use nsb_metric, only: attach_metric, finish_update, is_used_up, metric, next_diagonal, &
                        scale_metric, set_diagonal, short_memory, to_image, update_metric
  use nsb_numbers, only: infinity, wp
  use nsb_proximal_problem, only: attach_sides, proximal_problem, set_limits
  use nsb_region, only: polyhedron
  use nsb_vectors, only: add_multiple, copy, dot
  implicit none(type, external)
  private
  public :: local_model, attach_model, clear_model, reset_metric, reshape_metric, rescale_metric
  public :: refresh_rows, set_localities, locality, solve_for_step, free_slot, combine

  integer, parameter :: least_idle = 30  !! A cut is kept for this many iterations without weight.

  type :: local_model
    type(cut_store) :: cuts
    type(metric) :: h  !! the metric H, held as its factor L
    integer :: slots, rows
    logical :: is_diagonal  !! Bounds on very many variables allow only a diagonal metric.
    type(proximal_problem) :: problem  !! the subproblem, in the metric's coordinates
    type(active_set) :: step  !! the subproblem's solution
    type(active_set) :: spare  !! the work space of projections
    real(wp), pointer, contiguous :: localities(:) => null()  !! infinite for an empty slot
    real(wp), pointer, contiguous :: diagonal(:) => null(), scratch(:) => null()
    real(wp), pointer, contiguous :: imbalances(:) => null()
  end type local_model

contains

  subroutine attach_model(model, memory, region, n, slots, is_limited)
    type(local_model), intent(out) :: model
    type(arena), intent(inout) :: memory
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: n, slots
    logical, intent(in) :: is_limited
    integer :: updates, limits, capacity

    model%slots = slots
    model%rows = region%rows
    model%is_diagonal = is_limited .and. region%limits > region%rows
    ! The limited form's updates take no more room than a dense L would, or than the cuts do.
    updates = 0
    if (is_limited) updates = max(min(n/2, 2*slots), short_memory)
    if (model%is_diagonal) updates = 1
    limits = region%limits
    capacity = merge(min(n, slots + region%rows), n, is_limited)

    call take(memory, model%diagonal, n)
    call take(memory, model%scratch, n)
    call take(memory, model%imbalances, n)
    call take(memory, model%localities, slots)
    call attach_sides(model%problem, memory, slots, limits)
    call attach_metric(model%h, memory, n, updates)
    call attach_cuts(model%cuts, memory, n, slots, normals=region%rows, &
                     images=region%rows + merge(0, n, is_limited))
    call attach_active_set(model%step, memory, n, capacity, slots + limits)
    ! A projection has a zero cut of its own, and may have every cut as a limit.
    call attach_active_set(model%spare, memory, n, capacity, 1 + slots + limits)
    if (.not. associated(memory%store)) return

    model%problem%columns => model%cuts%z
    ! The images of the bounds' normals are the rows of L.
    if (.not. is_limited) model%h%dense => model%cuts%z(:, slots + region%rows + 1:)
    if (model%is_diagonal) then
      model%problem%columns => model%cuts%g
      model%problem%scaling => model%diagonal
    end if
  end subroutine attach_model

  !> Forget every cut, and load the normals of the region's rows.
  subroutine clear_model(model, region)
    type(local_model), intent(inout) :: model
    type(polyhedron), intent(in) :: region
    integer :: k

    model%cuts%is_used = .false.
    model%problem%above = infinity
    model%problem%below = infinity
    model%problem%rounding = 0
    do k = 1, model%rows
      call copy(region%normals(:, k), model%cuts%g(:, model%slots + k))
    end do
    call clear_set(model%step)
  end subroutine clear_model

  !> Set L to diag(model%diagonal). The cuts stay.
  subroutine reset_metric(model, x)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: x(:)

    call set_diagonal(model%h, model%diagonal)
    call express_cuts(model%cuts, model%diagonal, x)
    call refresh_rows(model)
  end subroutine reset_metric

  !> Compute the rows' images afresh, since rounding makes the updated ones drift from L'a.
  subroutine refresh_rows(model)
    type(local_model), intent(inout) :: model
    integer :: k

    do k = model%slots + 1, model%slots + model%rows
      call to_image(model%h, model%cuts%g(:, k), model%cuts%z(:, k))
    end do
    model%step%state%is_factored = .false.
  end subroutine refresh_rows

  !> Set L to sqrt(growth) L (I + s c'). A limited-memory metric that is then full is replaced by
  !> a diagonal one.
  subroutine reshape_metric(model, s, c, growth, x)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: s(:), c(:), x(:)
    real(wp), intent(in) :: growth

    call update_metric(model%h, s, c, sqrt(growth))
    if (is_used_up(model%h)) then
      call next_diagonal(model%h, model%diagonal)
      call reset_metric(model, x)
      return
    end if
    call shear_cuts(model%cuts, s, c, sqrt(growth), model%scratch)
    call shear(model%cuts%z(:, model%slots + 1:model%slots + model%rows), s, c, sqrt(growth))
    call shear_set(model%step, s, c)
    call scale_set(model%step, sqrt(growth))
  end subroutine reshape_metric

  !> Multiply H by `growth`.
  subroutine rescale_metric(model, growth)
    type(local_model), intent(inout) :: model
    real(wp), intent(in) :: growth

    call scale_metric(model%h, sqrt(growth))
    call scale_cuts(model%cuts, sqrt(growth))
    call scale_set(model%step, sqrt(growth))
    if (model%is_diagonal) model%diagonal = sqrt(growth)*model%diagonal
    associate (rows => model%cuts%z(:, model%slots + 1:model%slots + model%rows))
      rows = sqrt(growth)*rows
    end associate
  end subroutine rescale_metric

  !> Return the cut's locality measure: how far it is from giving a subgradient at the centre, whose
  !> value is f. That is its |linearisation error|, or more if the cut is uncertain or from afar.
  pure real(wp) function locality(cuts, slot, f, distance_weight, noise)
    type(cut_store), intent(in) :: cuts
    integer, intent(in) :: slot
    real(wp), intent(in) :: f, distance_weight
    real(wp), intent(in) :: noise  !! A cut may be above f by twice this, and count as exact.
    !> A cut from a point with a far higher value may be wrong by a nonconvexity or a rounding that
    !> has not shown. So this share of f(y_j) - f(x) counts as a distance, which needs no metric.
    real(wp), parameter :: rise_weight = 1.0e-5_wp
    real(wp) :: remoteness

    remoteness = 0
    if (distance_weight > 0) remoteness = distance_weight*dot(cuts%s(:, slot), cuts%s(:, slot))
    locality = max(cuts%error(slot), -cuts%error(slot) - 2*noise, cuts%uncertainty(slot), &
                   remoteness, rise_weight*(cuts%f(slot) + cuts%spread(slot) - f))
  end function locality

  !> Compute every cut's locality measure.
  subroutine set_localities(model, f, distance_weight, noise)
    type(local_model), intent(inout) :: model
    real(wp), intent(in) :: f, distance_weight, noise
    integer :: j

    model%localities = infinity
    do j = 1, model%slots
      if (.not. model%cuts%is_used(j)) cycle
      model%localities(j) = locality(model%cuts, j, f, distance_weight, noise)
    end do
  end subroutine set_localities

  !> Solve the subproblem in the metric t H. Its right-hand sides are divided by t, which leaves the
  !> factorisation as it is. So the step, the decrease and the error come out divided by t too.
  subroutine solve_for_step(model, region, x, t, iteration)
    type(local_model), intent(inout) :: model
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(in) :: t
    integer, intent(in) :: iteration
    integer :: j

    if (region%limits > region%rows) call finish_update(model%h)  ! The bounds' images are in L.
    associate (problem => model%problem)
      call copy(model%localities, problem%above(:model%slots))
      call set_limits(problem, region, x, is_feasible=.true.)
      if (t /= 1) then
        problem%above = problem%above/t
        problem%below = problem%below/t
        problem%rounding = problem%rounding/t
      end if
      call solve_any(problem, model%step)
    end associate
    do j = 1, model%slots
      if (model%step%multipliers(j) > 0) model%cuts%last_active(j) = iteration
    end do
  end subroutine solve_for_step

  !> Set `total` to the sum of the weights times the columns.
  pure subroutine combine(columns, weights, total)
    real(wp), intent(in), contiguous :: columns(:, :), weights(:)
    real(wp), intent(out), contiguous :: total(:)
    integer :: k

    total = 0
    do k = 1, size(weights)
      if (weights(k) /= 0) call add_multiple(weights(k), columns(:, k), total)
    end do
  end subroutine combine

  !> Return an empty slot among the first `usable`. If there is none, drop the cut that has been
  !> without weight for longest. If all have weight, merge the two lightest. The centre's cut stays.
  integer function free_slot(model, usable, centre, iteration) result(slot)
    type(local_model), intent(inout) :: model
    integer, intent(in) :: usable, centre, iteration
    integer :: j, kept

    associate (cuts => model%cuts, weights => model%step%multipliers(:usable))
      cuts%last_active(centre) = iteration + 1
      cuts%absorbed = 0
      ! Dropping what has long been idle lets the work follow the number of kinks, not n.
      do j = 1, model%slots
        if (.not. cuts%is_used(j)) cycle
        if (iteration - cuts%last_active(j) > least_idle + 2*model%step%state%size) then
          call forget(model, j)
        end if
      end do
      slot = findloc(cuts%is_used(:usable), .false., 1)
      if (slot > 0) return
      slot = minloc(cuts%last_active(:usable), 1, mask=weights == 0)
      if (slot == 0 .or. slot == centre) then
        slot = minloc(weights, 1, mask=[(j /= centre, j=1, usable)])
        kept = minloc(weights, 1, mask=[(j /= centre .and. j /= slot, j=1, usable)])
        call merge_cuts(cuts, kept, slot, weights(slot)/(weights(slot) + weights(kept)))
        call dismiss(model%step, model%problem, kept)
      end if
    end associate
    call forget(model, slot)
  end function free_slot

  subroutine forget(model, slot)
    type(local_model), intent(inout) :: model
    integer, intent(in) :: slot

    model%cuts%is_used(slot) = .false.
    call dismiss(model%step, model%problem, slot)
  end subroutine forget

end module nsb_auto_model
