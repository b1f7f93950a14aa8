!> The stored cuts, each in x's coordinates and in the metric's. A cut keeps its slot for life.
module nsb_cuts
  use nsb_arena, only: arena, take
  use nsb_columns, only: shear
  use nsb_numbers, only: wp
  use nsb_vectors, only: add_multiple, copy, difference_dots, dot, subtract
  implicit none(type, external)
  private
  public :: cut_store, attach_cuts, store_cut, merge_cuts, compare_with_trial, move_centre
  public :: shear_cuts, scale_cuts, express_cuts

  type :: cut_store
    logical, pointer, contiguous :: is_used(:) => null()
    integer, pointer, contiguous :: last_active(:) => null()  !! the last iteration with weight
    !> Cut j is the linear function f_j + g_j'(x - y_j).
    real(wp), pointer, contiguous :: f(:) => null(), y(:, :) => null()
    !> These are the subgradients g and their images L'g. Further columns hold the limits' normals.
    real(wp), pointer, contiguous :: g(:, :) => null(), z(:, :) => null()
    real(wp), pointer, contiguous :: s(:, :) => null()  !! y - x, in the metric's coordinates
    real(wp), pointer, contiguous :: error(:) => null()  !! f less the cut, at the centre
    real(wp), pointer, contiguous :: trial_error(:) => null()  !! f less the cut, at the trial
    !> A merged cut came from points whose mean value was this much above its own f_j.
    real(wp), pointer, contiguous :: spread(:) => null()
    !> Rounding, or the error of differences, may have moved the cut by this much.
    real(wp), pointer, contiguous :: uncertainty(:) => null()
    !> These two let a caller keep a primal with each cut. `origin` is the iteration that stored the
    !> cut. `absorbed` is zero, except in a cut into which another was merged to make way for the
    !> newest: there it is that other cut's share. `free_slot` clears it each time.
    integer, pointer, contiguous :: origin(:) => null()
    real(wp), pointer, contiguous :: absorbed(:) => null()
  end type cut_store

contains

  subroutine attach_cuts(cuts, memory, n, slots, normals, images)
    type(cut_store), intent(out) :: cuts
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, slots
    integer, intent(in) :: normals, images  !! how many further columns g and z have

    call take(memory, cuts%is_used, slots)
    call take(memory, cuts%last_active, slots)
    call take(memory, cuts%f, slots)
    call take(memory, cuts%error, slots)
    call take(memory, cuts%trial_error, slots)
    call take(memory, cuts%spread, slots)
    call take(memory, cuts%uncertainty, slots)
    call take(memory, cuts%origin, slots)
    call take(memory, cuts%absorbed, slots)
    call take(memory, cuts%y, n, slots)
    call take(memory, cuts%s, n, slots)
    call take(memory, cuts%g, n, slots + normals)
    call take(memory, cuts%z, n, slots + images)
  end subroutine attach_cuts

  subroutine store_cut(cuts, slot, y, f, g, z, s, error, uncertainty, iteration)
    type(cut_store), intent(inout) :: cuts
    integer, intent(in) :: slot, iteration
    real(wp), intent(in), contiguous :: y(:), g(:), z(:), s(:)
    real(wp), intent(in) :: f, error, uncertainty

    call copy(y, cuts%y(:, slot))
    call copy(g, cuts%g(:, slot))
    call copy(z, cuts%z(:, slot))
    call copy(s, cuts%s(:, slot))
    cuts%is_used(slot) = .true.
    cuts%last_active(slot) = iteration
    cuts%origin(slot) = iteration
    cuts%f(slot) = f
    cuts%error(slot) = error
    cuts%trial_error(slot) = 0
    cuts%spread(slot) = 0
    cuts%uncertainty(slot) = uncertainty
  end subroutine store_cut

  !> Replace cut `kept` by a convex combination in which cut `other` has the given share.
  !>
  !> At the mean of the two points, the combination's value is the mean of the two values, less
  !> share (1 - share) (g_other - g_kept)'(y_other - y_kept).
  subroutine merge_cuts(cuts, kept, other, share)
    type(cut_store), intent(inout) :: cuts
    integer, intent(in) :: kept, other
    real(wp), intent(in) :: share
    real(wp) :: crossing

    associate (y => cuts%y(:, kept), g => cuts%g(:, kept), both => share*(1 - share))
      crossing = sum((cuts%g(:, other) - g)*(cuts%y(:, other) - y))
      cuts%f(kept) = mean(cuts%f(kept), cuts%f(other), share) - both*crossing
      cuts%spread(kept) = mean(cuts%spread(kept), cuts%spread(other), share) + both*abs(crossing)
    end associate
    cuts%absorbed(kept) = share
    call blend(cuts%y)
    call blend(cuts%g)
    call blend(cuts%z)
    call blend(cuts%s)
    cuts%error(kept) = mean(cuts%error(kept), cuts%error(other), share)
    cuts%uncertainty(kept) = mean(cuts%uncertainty(kept), cuts%uncertainty(other), share)
    cuts%trial_error(kept) = mean(cuts%trial_error(kept), cuts%trial_error(other), share)

  contains

    subroutine blend(columns)
      real(wp), intent(inout), contiguous :: columns(:, :)

      columns(:, kept) = mean(columns(:, kept), columns(:, other), share)
    end subroutine blend

  end subroutine merge_cuts

  elemental real(wp) function mean(a, b, share)
    real(wp), intent(in) :: a, b, share

    mean = a + share*(b - a)
  end function mean

  !> Compute each cut's linearisation error at the trial point y, and the trial cut's at each cut's
  !> point. An error that is negative beyond the noise shows that f is nonconvex. `concavity` is the
  !> largest such -error/distance**2, with the distance in the metric, or else zero.
  subroutine compare_with_trial(cuts, y, f, g, u, noise, precision, scratch, concavity)
    type(cut_store), intent(inout) :: cuts
    real(wp), intent(in), contiguous :: y(:), g(:), u(:)
    real(wp), intent(in) :: f, noise
    real(wp), intent(in) :: precision  !! the relative spacing of f's values
    real(wp), intent(out), contiguous :: scratch(:)
    real(wp), intent(out) :: concavity
    real(wp), parameter :: margin = 100  !! f's inner terms may be larger than any that we see.
    real(wp) :: forward, backward, depth
    real(wp) :: slopes(2)  !! the cut's and the trial's, along the move from the cut's point to y
    integer :: j

    concavity = 0
    do j = 1, size(cuts%is_used)
      if (.not. cuts%is_used(j)) cycle
      call difference_dots(size(y), y, cuts%y(:, j), cuts%g(:, j), g, slopes)
      forward = f - cuts%f(j) - slopes(1)
      backward = cuts%f(j) - f + slopes(2)
      cuts%trial_error(j) = forward
      depth = -min(forward, backward) &
              - margin*(noise + cuts%uncertainty(j) + precision*(abs(f) + abs(cuts%f(j))))
      if (depth <= 0 .or. cuts%spread(j) > 0) cycle
      call subtract(y, cuts%y(:, j), scratch)
      depth = depth - margin*epsilon(f)*sum((abs(cuts%g(:, j)) + abs(g))*abs(scratch))
      call subtract(u, cuts%s(:, j), scratch)
      if (dot(scratch, scratch) > 0) concavity = max(concavity, depth/dot(scratch, scratch))
    end do
  end subroutine compare_with_trial

  !> Measure the cuts from the trial point, which is the step u away, as the new centre.
  subroutine move_centre(cuts, u)
    type(cut_store), intent(inout) :: cuts
    real(wp), intent(in), contiguous :: u(:)
    integer :: j

    do j = 1, size(cuts%is_used)
      if (.not. cuts%is_used(j)) cycle
      cuts%error(j) = cuts%trial_error(j)
      call add_multiple(-1.0_wp, u, cuts%s(:, j))
    end do
  end subroutine move_centre

  !> Update the images and the steps after L <- gain L (I + s c').
  subroutine shear_cuts(cuts, s, c, gain, scratch)
    type(cut_store), intent(inout) :: cuts
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp), intent(in) :: gain
    real(wp), intent(out), contiguous :: scratch(:)
    integer :: first, last

    scratch = s*(-1/(1 + dot(c, s)))  ! The inverse of I + s c' is I + scratch c'.
    ! Each run of used slots goes as one matrix, which is faster than column by column.
    first = 1
    do last = 1, size(cuts%is_used)
      if (.not. cuts%is_used(last)) first = last + 1
      if (first > last) cycle
      if (last < size(cuts%is_used)) then
        if (cuts%is_used(last + 1)) cycle
      end if
      call shear(cuts%z(:, first:last), s, c, gain)
      call shear(cuts%s(:, first:last), c, scratch, 1/gain)
    end do
  end subroutine shear_cuts

  !> Update the images and the steps after L <- gain L.
  subroutine scale_cuts(cuts, gain)
    type(cut_store), intent(inout) :: cuts
    real(wp), intent(in) :: gain
    integer :: j

    do j = 1, size(cuts%is_used)
      if (.not. cuts%is_used(j)) cycle
      cuts%z(:, j) = gain*cuts%z(:, j)
      cuts%s(:, j) = (1/gain)*cuts%s(:, j)
    end do
  end subroutine scale_cuts

  !> Compute the images and the steps afresh after L <- diag(diagonal). The limits' further columns
  !> are left to the caller.
  subroutine express_cuts(cuts, diagonal, x)
    type(cut_store), intent(inout) :: cuts
    real(wp), intent(in), contiguous :: diagonal(:), x(:)
    integer :: j

    do j = 1, size(cuts%is_used)
      if (.not. cuts%is_used(j)) cycle
      call express(cuts%y(:, j), cuts%g(:, j), cuts%s(:, j), cuts%z(:, j))
    end do

  contains

    pure subroutine express(y, g, s, z)
      real(wp), intent(in), contiguous :: y(:), g(:)
      real(wp), intent(out), contiguous :: s(:), z(:)

      s = (y - x)/diagonal
      z = diagonal*g
    end subroutine express

  end subroutine express_cuts

end module nsb_cuts
