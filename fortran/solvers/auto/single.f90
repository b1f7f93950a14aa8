!> What subgradients in single precision can hide from a proof.
!>
!> Along a direction in which the true slope is below their rounding errors, they can cancel by
!> those errors alone. Or rounding erases the slope, as that of a column beside its large offset,
!> and then only f's values can tell the direction from a flat one.
module nsb_single
  use nsb_auto_model, only: local_model
  use nsb_numbers, only: looks_single, single_epsilon, wp
  use nsb_vectors, only: add_multiple, dot, norm
  implicit none(type, external)
  private
  public :: has_single_cuts, examine_directions, has_slope_along

  !> Slopes along a direction, over the size of their terms.
  real(wp), parameter :: resolved = 10*single_epsilon
  real(wp), parameter, public :: flat = 1.0e-12_wp  !! in double precision too

contains

  !> Whether the proof's cuts seem rounded to single precision. Whole numbers, such as timestamps,
  !> may have so few digits by chance. They count only if `all_fit`: no subgradient has needed more.
  pure logical function has_single_cuts(model, all_fit)
    type(local_model), intent(in) :: model
    logical, intent(in) :: all_fit
    integer :: j

    has_single_cuts = .true.
    do j = 1, model%slots
      if (.not. model%cuts%is_used(j)) cycle
      associate (g => model%cuts%g(:, j), has_weight => model%step%multipliers(j) > 0)
        if (.not. looks_single(g)) cycle
        if (all_fit .or. (has_weight .and. any(g /= aint(g)))) return
      end associate
    end do
    has_single_cuts = .false.
  end function has_single_cuts

  !> The proof `rests_on_rounding` if its cuts have a slope that is neither resolved nor flat.
  !> `unseen` is a direction in which neither they nor the `further` subgradients have a resolved
  !> slope, with terms of size 1; or zero, if there is none.
  pure subroutine examine_directions(model, further, slopes, rests_on_rounding, unseen)
    type(local_model), intent(in) :: model
    real(wp), intent(in), contiguous :: further(:, :), slopes(:)
    logical, intent(out) :: rests_on_rounding
    real(wp), intent(out), contiguous :: unseen(:)
    real(wp), parameter :: golden = (sqrt(5.0_wp) - 1)/2  !! its multiples have no pattern
    real(wp), allocatable :: columns(:, :), lengths(:), units(:)
    integer, allocatable :: slots(:)
    integer :: j, rank

    unseen = 0
    associate (weights => model%step%multipliers(:model%slots + model%rows))
      slots = pack([(j, j=1, size(weights))], [model%cuts%is_used, weights(model%slots + 1:) /= 0])
      units = units_of_free_variables(model, slopes)
      columns = scaled_columns(model, slots, further, units)
      where (units > 0) unseen = [(modulo(j*golden, 1.0_wp) - 0.5_wp, j=1, size(units))]
      call remove_resolved(columns, unseen, rank)
      lengths = [(norm(columns(:, j)), j=1, size(slots))]
      rests_on_rounding = any(lengths > flat .and. weights(slots) > 0 .and. slots <= model%slots)
    end associate
    if (rank >= count(units > 0)) unseen = 0
    unseen = units*(unseen/max(sum(abs(unseen)), tiny(unseen)))
  end subroutine examine_directions

  !> Gram-Schmidt with pivoting takes the directions that the columns resolve out of them and of v.
  pure subroutine remove_resolved(columns, v, rank)
    real(wp), intent(inout), contiguous :: columns(:, :), v(:)
    integer, intent(out) :: rank
    real(wp), allocatable :: lengths(:), pivot(:)
    integer :: j, k

    do rank = 0, size(columns, 2) - 1
      lengths = [(norm(columns(:, j)), j=1, size(columns, 2))]
      k = maxloc(lengths, 1)
      if (.not. lengths(k) > resolved) return
      pivot = columns(:, k)/lengths(k)
      do j = 1, size(columns, 2)
        call add_multiple(-dot(pivot, columns(:, j)), pivot, columns(:, j))
      end do
      call add_multiple(-dot(pivot, v), pivot, v)
    end do
  end subroutine remove_resolved

  pure logical function has_slope_along(g, slopes, direction)
    real(wp), intent(in), contiguous :: g(:), slopes(:), direction(:)

    has_slope_along = abs(dot(g, direction)) > resolved*sum(max(abs(g), slopes)*abs(direction))
  end function has_slope_along

  !> In which the rounding errors are of one size. Zero, if a bound holds it or f ignores it.
  pure function units_of_free_variables(model, slopes) result(units)
    type(local_model), intent(in) :: model
    real(wp), intent(in), contiguous :: slopes(:)
    real(wp), allocatable :: units(:)

    allocate (units, source=merge(1/max(slopes, tiny(slopes)), 0.0_wp, slopes > 0))
    associate (last => model%slots + model%rows, total => model%problem%total)
      if (total > last) where (model%step%multipliers(last + 1:total) /= 0) units = 0
    end associate
  end function units_of_free_variables

  !> Cuts less the reference cut, rows, and then the further subgradients.
  pure function scaled_columns(model, slots, further, units) result(columns)
    type(local_model), intent(in) :: model
    integer, intent(in) :: slots(:)
    real(wp), intent(in), contiguous :: further(:, :), units(:)
    real(wp), allocatable :: columns(:, :)
    real(wp) :: length
    integer :: j

    allocate (columns(size(units), size(slots) + size(further, 2)))
    do j = 1, size(slots)
      columns(:, j) = units*model%cuts%g(:, slots(j))
      length = max(norm(columns(:, j)), tiny(length))
      if (slots(j) <= model%slots) then
        columns(:, j) = columns(:, j) - units*model%cuts%g(:, model%step%members(0))
        length = max(length, 1.0_wp)
      end if
      columns(:, j) = columns(:, j)/length
    end do
    do j = 1, size(further, 2)
      columns(:, size(slots) + j) = units*further(:, j)/max(norm(units*further(:, j)), 1.0_wp)
    end do
  end function scaled_columns

end module nsb_single
