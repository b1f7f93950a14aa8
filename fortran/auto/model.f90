!> The model of f round the centre: the cuts, the metric and the subproblem's warm start, which
!> this module keeps in step with one another.
module nsb_auto_model
  use nsb_active_set, only: active_set, attach_active_set, clear_set, dismiss, scale_set, shear_set
  use nsb_arena, only: arena, take
  use nsb_boxed_qp, only: solve_any
  use nsb_columns, only: shear
  use nsb_cuts, only: attach_cuts, cut_store, empty, express_cuts, live, merge_cuts, retired, &
                      scale_cuts, shear_cuts
  use nsb_metric, only: attach_metric, is_full, metric, row_norms, scale_metric, set_diagonal, &
                        to_image, update_metric
  use nsb_numbers, only: infinity, wp
  use nsb_proximal_problem, only: attach_sides, proximal_problem
  use nsb_region, only: polyhedron
  use nsb_scales, only: scales
  use nsb_vectors, only: add_multiple, copy
  implicit none(type, external)
  private
  public :: local_model, attach_model, clear_model, reset_metric, reshape_metric, rescale_metric
  public :: refresh_rows, weigh_cuts, solve_for_step, note_active, free_slot, combine

  integer, parameter :: limited_updates = 30

  type :: local_model
    type(cut_store) :: cuts
    type(metric) :: h
    integer :: slots, rows
    logical :: is_diagonal  !! bounds on very many variables allow no other metric
    type(proximal_problem) :: problem  !! in the metric's coordinates
    type(active_set) :: step  !! its solution
    type(active_set) :: proof  !! that of the certificate's subproblem
    real(wp), pointer, contiguous :: diagonal(:) => null(), scratch(:) => null()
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
    updates = merge(merge(1, limited_updates, model%is_diagonal), 0, is_limited)
    ! With a dense metric there is room for bounds in any case: fences may need it.
    limits = merge(region%limits, region%rows + n, is_limited)
    capacity = merge(min(n, slots + region%rows), n, is_limited)

    call take(memory, model%diagonal, n)
    call take(memory, model%scratch, n)
    call attach_sides(model%problem, memory, slots, limits)
    call attach_metric(model%h, memory, n, updates)
    call attach_cuts(model%cuts, memory, n, slots, normals=region%rows, &
                     images=merge(region%rows, limits, is_limited))
    call attach_active_set(model%step, memory, n, capacity, slots + limits)
    call attach_active_set(model%proof, memory, n, capacity, slots + limits)
    if (.not. associated(memory%store)) return

    model%problem%columns => model%cuts%z
    ! The images of the bounds' normals are the rows of L.
    if (.not. is_limited) model%h%dense => model%cuts%z(:, slots + region%rows + 1:)
    if (model%is_diagonal) then
      model%problem%columns => model%cuts%g
      model%problem%scaling => model%diagonal
    end if
  end subroutine attach_model

  subroutine clear_model(model, region)
    type(local_model), intent(inout) :: model
    type(polyhedron), intent(in) :: region
    integer :: k

    model%cuts%use = empty
    model%problem%above = infinity
    model%problem%below = infinity
    model%problem%rounding = 0
    do k = 1, model%rows
      call copy(region%normals(:, k), model%cuts%g(:, model%slots + k))
    end do
    call clear_set(model%step)
    call clear_set(model%proof)
  end subroutine clear_model

  !> L <- diag(model%diagonal). The cuts stay.
  subroutine reset_metric(model, x)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: x(:)

    call set_diagonal(model%h, model%diagonal)
    call express_cuts(model%cuts, model%diagonal, x)
    call refresh_rows(model)
  end subroutine reset_metric

  !> Compute the rows' images afresh. Updated, they drift from L by rounding.
  subroutine refresh_rows(model)
    type(local_model), intent(inout) :: model
    integer :: k

    do k = model%slots + 1, model%slots + model%rows
      call to_image(model%h, model%cuts%g(:, k), model%cuts%z(:, k))
    end do
    model%step%state%is_factored = .false.
  end subroutine refresh_rows

  !> L <- sqrt(growth) L (I + s c').
  subroutine reshape_metric(model, s, c, growth, x)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: s(:), c(:), x(:)
    real(wp), intent(in) :: growth

    call update_metric(model%h, s, c, sqrt(growth))
    if (is_full(model%h)) then
      call row_norms(model%h, model%diagonal)
      call reset_metric(model, x)
      return
    end if
    call shear_cuts(model%cuts, s, c, sqrt(growth), model%scratch)
    call shear(model%cuts%z(:, model%slots + 1:model%slots + model%rows), s, c, sqrt(growth))
    call shear_set(model%step, s, c)
    call scale_set(model%step, sqrt(growth))
  end subroutine reshape_metric

  !> H <- growth H.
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

  !> Give each live cut its locality measure: its error, or `distrust` times its squared distance.
  subroutine weigh_cuts(model, distrust)
    type(local_model), intent(inout) :: model
    real(wp), intent(in) :: distrust
    integer :: j

    do j = 1, model%slots
      model%problem%above(j) = infinity
      if (model%cuts%use(j) /= live) cycle
      model%problem%above(j) = max(abs(model%cuts%error(j)), distrust*model%cuts%s_squared(j))
    end do
  end subroutine weigh_cuts

  subroutine solve_for_step(model, iteration)
    type(local_model), intent(inout) :: model
    integer, intent(in) :: iteration

    call solve_any(model%problem, model%step)
    call note_active(model%cuts, model%step, iteration)
  end subroutine solve_for_step

  subroutine note_active(cuts, set, iteration)
    type(cut_store), intent(inout) :: cuts
    type(active_set), intent(in) :: set
    integer, intent(in) :: iteration
    integer :: j

    do j = 1, size(cuts%use)
      if (set%multipliers(j) > 0) cuts%last_active(j) = iteration
    end do
  end subroutine note_active

  !> total = the sum of the weights times the columns.
  pure subroutine combine(columns, weights, total)
    real(wp), intent(in), contiguous :: columns(:, :), weights(:)
    real(wp), intent(out), contiguous :: total(:)
    integer :: k

    total = 0
    do k = 1, size(weights)
      if (weights(k) /= 0) call add_multiple(weights(k), columns(:, k), total)
    end do
  end subroutine combine

  !> Empty one of the first `usable` slots for a new cut: a retired cut's, or else the longest idle
  !> one's. If all are active, the two lightest are merged. The centre's cut always stays.
  integer function free_slot(model, usable, centre, iteration, typical) result(slot)
    type(local_model), intent(inout) :: model
    integer, intent(in) :: usable, centre, iteration
    type(scales), intent(in) :: typical
    integer :: j, kept

    associate (cuts => model%cuts, weights => model%step%multipliers(:usable))
      cuts%last_active(centre) = iteration + 1
      ! Dropping what has long been idle lets the work follow the number of kinks, not n.
      do j = 1, usable
        if (cuts%use(j) == empty) cycle
        if (iteration - cuts%last_active(j) > 30 + 2*model%step%state%size) call forget(model, j)
      end do
      slot = findloc(cuts%use(:usable), empty, 1)
      if (slot > 0) return
      slot = findloc(cuts%use(:usable), retired, 1)
      if (slot == 0) slot = minloc(cuts%last_active(:usable), 1, mask=weights == 0)
      if (slot == 0 .or. slot == centre) then
        slot = minloc(weights, 1, mask=[(j /= centre, j=1, usable)])
        kept = minloc(weights, 1, mask=[(j /= centre .and. j /= slot, j=1, usable)])
        call merge_cuts(cuts, kept, slot, weights(slot)/(weights(slot) + weights(kept)), typical)
        call dismiss(model%step, model%problem, kept)
        call dismiss(model%proof, model%problem, kept)
      end if
    end associate
    call forget(model, slot)
  end function free_slot

  subroutine forget(model, slot)
    type(local_model), intent(inout) :: model
    integer, intent(in) :: slot

    model%cuts%use(slot) = empty
    call dismiss(model%step, model%problem, slot)
    call dismiss(model%proof, model%problem, slot)
  end subroutine forget

end module nsb_auto_model
