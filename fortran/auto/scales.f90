!> What counts as large or small in x and in f. Every tolerance is measured against these, which is
!> why the method does not depend on the user's units.
module nsb_scales
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: clamp, wp
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: scales, attach_scales, start_scales, follow_centre, distance, scaled_norm

  type :: scales_state
    real(wp) :: f_anchor = 0
    real(wp) :: f_before = 0  !! at the previous anchor
    real(wp) :: variation = 0  !! of f over a move of a tenth of x's size
    real(wp) :: tolerance = 0  !! on f
    logical :: has_moved = .false.
  end type scales_state

  type :: scales
    type(scales_state), pointer :: state => null()
    real(wp), pointer, contiguous :: relative(:) => null()  !! the variables' sizes at the start
    real(wp), pointer, contiguous :: start(:) => null()
    real(wp), pointer, contiguous :: anchor(:) => null()  !! a centre within a tenth of `size`
    real(wp), pointer, contiguous :: size(:) => null()  !! of x at the anchor
  end type scales

contains

  subroutine attach_scales(typical, memory, n)
    type(scales), intent(out) :: typical
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n

    call c_f_pointer(room_for(memory, storage_size(typical%state)), typical%state)
    call take(memory, typical%relative, n)
    call take(memory, typical%start, n)
    call take(memory, typical%anchor, n)
    call take(memory, typical%size, n)
  end subroutine attach_scales

  !> Judge the scales from the first evaluation, and return the first metric's diagonal.
  subroutine start_scales(typical, x, f, g, diagonal)
    type(scales), intent(inout) :: typical
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f
    real(wp), intent(out), contiguous :: diagonal(:)
    real(wp) :: step, slope

    typical%relative = relative_sizes(x, g)
    typical%start = x
    call set_anchor(typical, x)
    typical%state = scales_state(f_anchor=f, variation=0.1_wp*scaled_norm(typical%size, g))

    step = 0.7_wp*scaled_norm(1/typical%relative, x)
    slope = scaled_norm(typical%relative, g)
    if (slope == 0) slope = 1
    if (step*slope <= 1.0e-8_wp*abs(f)) then  ! x is as good as zero
      step = max(step, 1.0_wp)
      step = clamp(1.0e-11_wp*abs(f)/slope, step, 1.0e4_wp*step)
    end if
    diagonal = typical%relative*(sqrt(step)/sqrt(slope))
  end subroutine start_scales

  !> A variable is large if it starts large and its derivative small. Where only one of the two
  !> gives evidence, it is discounted.
  pure function relative_sizes(x, g) result(sizes)
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), allocatable :: sizes(:), by_x(:), by_g(:)
    real(wp) :: a, b
    integer :: i

    allocate (sizes, by_x, by_g, mold=x)
    by_x = over_median(x)
    by_g = over_median(g)
    do i = 1, size(x)
      a = by_x(i)
      b = 0
      if (by_g(i) > 0) b = 1/by_g(i)
      if (min(a, b) > 0) then
        sizes(i) = clamp(1.0_wp, min(a, b), max(a, b))
      else if (max(a, b) > 0) then
        sizes(i) = clamp(clamp(1.0_wp, max(a, b)/10, max(a, b)*10), 0.01_wp, 100.0_wp)
      else
        sizes(i) = 1
      end if
    end do
  end function relative_sizes

  !> Magnitudes over their median; zero for those that are negligible.
  pure function over_median(v) result(ratios)
    real(wp), intent(in), contiguous :: v(:)
    real(wp), allocatable :: ratios(:), counted(:)
    integer :: m

    ratios = merge(abs(v), 0.0_wp, abs(v) > 1.0e-10_wp*largest_magnitude(v))
    counted = pack(ratios, ratios > 0)
    m = size(counted)
    if (m == 0) return
    call partition_at(counted, m/2 + 1)
    ratios = ratios/(sqrt(maxval(counted(:(m + 1)/2)))*sqrt(counted(m/2 + 1)))
  end function over_median

  !> Hoare's selection: put the k-th smallest in place, with nothing larger before it.
  pure subroutine partition_at(v, k)
    real(wp), intent(inout) :: v(:)
    integer, intent(in) :: k
    real(wp) :: pivot
    integer :: low, high, i, j

    low = 1
    high = size(v)
    do while (low < high)
      pivot = v(k)
      i = low
      j = high
      do while (i <= j)
        if (v(i) < pivot) then
          i = i + 1
        else if (v(j) > pivot) then
          j = j - 1
        else
          v([i, j]) = v([j, i])
          i = i + 1
          j = j - 1
        end if
      end do
      if (j < k) low = i
      if (k < i) high = j
    end do
  end subroutine partition_at

  subroutine set_anchor(typical, x)
    type(scales), intent(inout) :: typical
    real(wp), intent(in), contiguous :: x(:)
    real(wp) :: mean

    typical%anchor = x
    typical%size = max(abs(x), 0.1_wp*abs(typical%start))
    mean = scaled_norm(1/typical%relative, typical%size)/sqrt(real(size(x), wp))
    if (mean == 0) mean = 1
    typical%size = max(typical%size, 0.1_wp*mean*typical%relative)
  end subroutine set_anchor

  !> Update the tolerance for a new centre, and the sizes too if it is far from the anchor.
  subroutine follow_centre(typical, x, f, g, ftol, resized)
    type(scales), intent(inout) :: typical
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f, ftol
    logical, intent(out) :: resized

    associate (state => typical%state)
      resized = distance(typical, x, typical%anchor) > 0.1_wp
      if (resized) then
        state%f_before = state%f_anchor
        state%f_anchor = f
        state%has_moved = .true.
        call set_anchor(typical, x)
      end if
      ! Unlike f(x0) - f, this forgets a huge starting value.
      if (state%has_moved) state%variation = state%f_before - f
      state%tolerance = max(ftol*max(min(abs(f), 10*state%variation), 0.001_wp*state%variation), &
                            1.0e-13_wp*(abs(f) + sum(abs(g*x))), 1.0e-300_wp)
    end associate
  end subroutine follow_centre

  !> The largest difference of two points, relative to the size of x.
  pure real(wp) function distance(typical, x, y)
    type(scales), intent(in) :: typical
    real(wp), intent(in), contiguous :: x(:), y(:)
    integer :: i

    distance = 0
    do i = 1, size(x)
      distance = max(distance, abs(x(i) - y(i))/typical%size(i))
    end do
  end function distance

  !> The norm of the products, safe from overflow and underflow.
  pure real(wp) function scaled_norm(weights, v)
    real(wp), intent(in) :: weights(:), v(:)

    scaled_norm = maxval(abs(weights*v))
    if (scaled_norm > 0) scaled_norm = scaled_norm*sqrt(sum((weights*v/scaled_norm)**2))
  end function scaled_norm

end module nsb_scales
