!> The metric H = L L', which is never inverted. A step u in its coordinates is d = L u in x's, and
!> a subgradient g has the image z = L' g.
!>
!> L is dense, or in the limited-memory form gain (diag + A C'), with a column of A and of C for
!> each update. When those are used up, the model starts again from a diagonal.
!>
!> A large dense L costs what it takes to fetch it from memory. So its update waits for the next
!> step, and shares that pass.
module nsb_metric
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_columns, only: add_product, shear, shear_and_multiply, transposed_product
  use nsb_numbers, only: wp
  use nsb_vectors, only: copy, dot
  implicit none(type, external)
  private
  public :: metric, attach_metric, set_diagonal, to_image, to_step, update_metric, scale_metric
  public :: clear_metric, finish_update, is_used_up, lengthen_memory, next_diagonal, row_norms

  !> Until the first proof, the limited form starts again after this many updates, which is cheap.
  integer, parameter, public :: short_memory = 30

  type :: metric_state
    logical :: has_long_memory = .false.  !! The limited form may use all its columns.
    integer :: updates = 0
    real(wp) :: gain = 1
    logical :: is_waiting = .false.  !! The dense L has yet to become gain L (I + s c').
  end type metric_state

  type :: metric
    type(metric_state), pointer :: state => null()
    real(wp), pointer, contiguous :: dense(:, :) => null()  !! L', kept beside the cuts
    real(wp), pointer, contiguous :: waiting_s(:) => null(), waiting_c(:) => null()
    real(wp), pointer, contiguous :: diagonal(:) => null(), a(:, :) => null(), c(:, :) => null()
    real(wp), pointer, contiguous :: shrinkage(:) => null()  !! (a row's norm / its diagonal)**2
    real(wp), pointer, contiguous :: products(:) => null(), scratch(:) => null()
  end type metric

contains

  !> Point the arrays into the work array, where they keep their contents. `capacity` is the number
  !> of updates that the limited form holds. With 0 the metric is dense, and the caller places L.
  subroutine attach_metric(h, memory, n, capacity)
    type(metric), intent(out) :: h
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity

    call c_f_pointer(room_for(memory, storage_size(h%state)), h%state)
    if (capacity == 0) then
      call take(memory, h%waiting_s, n)
      call take(memory, h%waiting_c, n)
      return
    end if
    call take(memory, h%diagonal, n)
    call take(memory, h%shrinkage, n)
    call take(memory, h%scratch, n)
    call take(memory, h%products, capacity)
    call take(memory, h%a, n, capacity)
    call take(memory, h%c, n, capacity)
  end subroutine attach_metric

  !> Forget all that a metric may have been through. `set_diagonal` must follow.
  subroutine clear_metric(h)
    type(metric), intent(inout) :: h

    h%state = metric_state()
  end subroutine clear_metric

  subroutine set_diagonal(h, diagonal)
    type(metric), intent(inout) :: h
    real(wp), intent(in), contiguous :: diagonal(:)
    integer :: i

    h%state = metric_state(h%state%has_long_memory)
    if (associated(h%dense)) then
      h%dense = 0
      do i = 1, size(diagonal)
        h%dense(i, i) = diagonal(i)
      end do
    else
      h%diagonal = diagonal
      h%shrinkage = 1
    end if
  end subroutine set_diagonal

  !> Set z = L'g.
  subroutine to_image(h, g, z)
    type(metric), intent(inout) :: h
    real(wp), intent(in), contiguous :: g(:)
    real(wp), intent(out), contiguous :: z(:)

    if (associated(h%dense)) then
      call finish_update(h)
      z = 0
      call add_product(1.0_wp, h%dense, g, z)
    else
      call low_rank_product(h, h%state%gain, h%c, h%a, g, z)
    end if
  end subroutine to_image

  !> Set d = L u.
  subroutine to_step(h, u, d)
    type(metric), intent(inout) :: h
    real(wp), intent(in), contiguous :: u(:)
    real(wp), intent(out), contiguous :: d(:)

    if (h%state%is_waiting) then
      call shear_and_multiply(h%dense, h%waiting_s, h%waiting_c, h%state%gain, u, d)
      h%state%is_waiting = .false.
    else if (associated(h%dense)) then
      call transposed_product(h%dense, u, d)
    else
      call low_rank_product(h, h%state%gain, h%a, h%c, u, d)
    end if
  end subroutine to_step

  !> Set y = gain (diag + left right') x.
  subroutine low_rank_product(h, gain, left, right, x, y)
    type(metric), intent(in) :: h
    real(wp), intent(in) :: gain
    real(wp), intent(in), contiguous :: left(:, :), right(:, :), x(:)
    real(wp), intent(out), contiguous :: y(:)

    y = gain*h%diagonal*x
    call transposed_product(right(:, :h%state%updates), x, h%products)
    call add_product(gain, left(:, :h%state%updates), h%products, y)
  end subroutine low_rank_product

  !> Multiply both s and c by diag + A C', while each four updates are in the cache.
  subroutine two_steps(h, s, c, s_step, c_step)
    type(metric), intent(in) :: h
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp), intent(out), contiguous :: s_step(:), c_step(:)
    real(wp) :: along_s(4), along_c(4)
    integer :: first, last

    s_step = h%diagonal*s
    c_step = h%diagonal*c
    do first = 1, h%state%updates, 4
      last = min(first + 3, h%state%updates)
      call transposed_product(h%c(:, first:last), s, along_s)
      call transposed_product(h%c(:, first:last), c, along_c)
      call add_product(1.0_wp, h%a(:, first:last), along_s, s_step)
      call add_product(1.0_wp, h%a(:, first:last), along_c, c_step)
    end do
  end subroutine two_steps

  !> Set L to gain L (I + s c'). The limited form gains the columns L s and c, and follows the norms
  !> of L's rows: |L_i + a_i c'|**2 = |L_i|**2 + 2 a_i (L c)_i + a_i**2 c'c, for a = L s.
  subroutine update_metric(h, s, c, gain)
    type(metric), intent(inout) :: h
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp), intent(in) :: gain
    real(wp) :: length_squared, share
    integer :: i, k

    if (associated(h%dense)) then
      call finish_update(h)
      call copy(s, h%waiting_s)
      call copy(c, h%waiting_c)
      h%state%gain = gain
      h%state%is_waiting = .true.
      return
    end if
    k = h%state%updates + 1
    call two_steps(h, s, c, h%a(:, k), h%scratch)
    length_squared = dot(c, c)
    do i = 1, size(s)
      share = h%a(i, k)/h%diagonal(i)
      h%shrinkage(i) = h%shrinkage(i) + share*(2*h%scratch(i)/h%diagonal(i) + share*length_squared)
    end do
    h%c(:, k) = c
    h%state%updates = k
    h%state%gain = gain*h%state%gain
  end subroutine update_metric

  !> Bring the dense L up to date. Whatever reads it must call this first.
  subroutine finish_update(h)
    type(metric), intent(inout) :: h

    if (.not. h%state%is_waiting) return
    call shear(h%dense, h%waiting_s, h%waiting_c, h%state%gain)
    h%state%is_waiting = .false.
  end subroutine finish_update

  subroutine scale_metric(h, gain)
    type(metric), intent(inout) :: h
    real(wp), intent(in) :: gain

    if (associated(h%dense)) then
      call finish_update(h)
      h%dense = gain*h%dense
    else
      h%state%gain = gain*h%state%gain
    end if
  end subroutine scale_metric

  !> Let the limited form use all its columns from now on. A proof stretches the metric along
  !> single directions, which no diagonal can stand for.
  subroutine lengthen_memory(h)
    type(metric), intent(inout) :: h

    h%state%has_long_memory = .true.
  end subroutine lengthen_memory

  !> Say whether the limited form may take no further update.
  pure logical function is_used_up(h)
    type(metric), intent(in) :: h
    integer :: most

    is_used_up = .false.
    if (associated(h%dense)) return
    most = size(h%a, 2)
    if (.not. h%state%has_long_memory) most = min(most, short_memory)
    is_used_up = h%state%updates >= most
  end function is_used_up

  !> Compute the norm of each row of L, which is that variable's scale.
  subroutine row_norms(h, norms)
    type(metric), intent(inout) :: h
    real(wp), intent(out), contiguous :: norms(:)
    real(wp), parameter :: least_shrinkage = 1.0e-12_wp  !! A smaller sum has lost its digits.

    if (associated(h%dense)) then
      call finish_update(h)
      norms = norm2(h%dense, 1)
    else
      norms = h%state%gain*h%diagonal*sqrt(max(h%shrinkage, least_shrinkage))
    end if
  end subroutine row_norms

  !> Compute the diagonal from which a limited form that is used up starts again.
  subroutine next_diagonal(h, diagonal)
    type(metric), intent(inout) :: h
    real(wp), intent(out), contiguous :: diagonal(:)
    real(wp) :: mean_growth

    call row_norms(h, diagonal)
    if (h%state%updates <= short_memory) return
    ! A proof's stretches leave the rows' norms uneven at random, so only their mean is kept.
    mean_growth = sum(diagonal/h%diagonal)/size(diagonal)
    diagonal = mean_growth*h%diagonal
  end subroutine next_diagonal

end module nsb_metric
