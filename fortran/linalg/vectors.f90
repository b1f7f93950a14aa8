!> Vector kernels. Each sums in a fixed order, so no result depends on the CPU's vector width.
module nsb_vectors
  use nsb_numbers, only: int64, wp
  implicit none(type, external)
  private
  public :: dot, norm, largest_magnitude, all_finite, copy, add_multiple, combine_columns, rotate
  public :: subtract, rotate_vectors

  integer, parameter :: lanes = 8  !! independent partial sums in an inner product

contains

  pure real(wp) function dot(x, y)
    real(wp), intent(in), contiguous :: x(:), y(:)
    real(wp) :: lane(lanes)
    integer :: i, whole

    whole = size(x) - mod(size(x), lanes)
    lane = 0
    do i = 1, whole, lanes
      lane = lane + x(i:i + lanes - 1)*y(i:i + lanes - 1)
    end do
    dot = ((lane(1) + lane(5)) + (lane(3) + lane(7))) + ((lane(2) + lane(6)) + (lane(4) + lane(8)))
    do i = whole + 1, size(x)
      dot = dot + x(i)*y(i)
    end do
  end function dot

  pure real(wp) function norm(x)
    real(wp), intent(in), contiguous :: x(:)

    norm = sqrt(dot(x, x))
  end function norm

  !> The maximum norm; zero for an empty vector.
  pure real(wp) function largest_magnitude(x)
    real(wp), intent(in), contiguous :: x(:)
    integer :: i

    largest_magnitude = 0
    do i = 1, size(x)
      largest_magnitude = max(largest_magnitude, abs(x(i)))
    end do
  end function largest_magnitude

  pure logical function all_finite(x)
    real(wp), intent(in), contiguous :: x(:)

    all_finite = count(.not. abs(x) <= huge(x), kind=int64) == 0
  end function all_finite

  !> y = x. Assigning one pointer view to another would go through a temporary.
  pure subroutine copy(x, y)
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out), contiguous :: y(:)

    y = x
  end subroutine copy

  pure subroutine subtract(x, y, difference)
    real(wp), intent(in), contiguous :: x(:), y(:)
    real(wp), intent(out), contiguous :: difference(:)

    difference = x - y
  end subroutine subtract

  !> y += a x.
  pure subroutine add_multiple(a, x, y)
    real(wp), intent(in) :: a
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(inout), contiguous :: y(:)

    y = y + a*x
  end subroutine add_multiple

  !> y += sum of weights(k) matrix(:size(y), columns(k)), four columns to a pass over y.
  pure subroutine combine_columns(matrix, columns, weights, y)
    real(wp), intent(in), contiguous :: matrix(:, :)
    integer, intent(in), contiguous :: columns(:)
    real(wp), intent(in), contiguous :: weights(:)
    real(wp), intent(inout), contiguous :: y(:)
    integer :: k, n, whole

    n = size(y)
    whole = size(columns) - mod(size(columns), 4)
    do k = 1, whole, 4
      y = (((y + weights(k)*matrix(:n, columns(k))) + weights(k + 1)*matrix(:n, columns(k + 1))) &
           + weights(k + 2)*matrix(:n, columns(k + 2))) + weights(k + 3)*matrix(:n, columns(k + 3))
    end do
    do k = whole + 1, size(columns)
      y = y + weights(k)*matrix(:n, columns(k))
    end do
  end subroutine combine_columns

  !> The plane rotation (a, b) <- (c a + s b, c b - s a).
  elemental subroutine rotate(c, s, a, b)
    real(wp), intent(in) :: c, s
    real(wp), intent(inout) :: a, b
    real(wp) :: old_a

    old_a = a
    a = c*a + s*b
    b = c*b - s*old_a
  end subroutine rotate

  pure subroutine rotate_vectors(c, s, a, b)
    real(wp), intent(in) :: c, s
    real(wp), intent(inout), contiguous :: a(:), b(:)

    call rotate(c, s, a, b)
  end subroutine rotate_vectors

end module nsb_vectors
