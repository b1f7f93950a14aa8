!> Vector kernels. Each sums in a fixed order, so no result depends on the CPU's vector width.
module nsb_vectors
  use nsb_numbers, only: int64, wp
  implicit none(type, external)
  private
  public :: dot, norm, largest_magnitude, all_finite, copy, add_multiple, combine_columns, rotate
  public :: subtract, rotate_vectors, four_dots, first_largest, padded, lanes, four_rows
  public :: dot_and_add, offset_dots, difference_dots, lane_sum, whole_lanes

  integer, parameter :: lanes = 8  !! independent partial sums in an inner product

contains

  !> Short enough to be inlined, which matters in a few variables.
  pure real(wp) function dot(x, y)
    real(wp), intent(in), contiguous :: x(:), y(:)
    integer :: i, whole

    whole = whole_lanes(size(x))
    dot = 0
    if (whole > 0) dot = dot_of_lanes(whole, x, y)
    !GCC$ novector
    do i = whole + 1, size(x)
      dot = dot + x(i)*y(i)
    end do
  end function dot

  pure real(wp) function dot_of_lanes(n, x, y)
    integer, value :: n
    real(wp), intent(in) :: x(n), y(n)
    real(wp) :: lane(lanes)
    integer :: i

    lane = 0
    do i = 1, n, lanes
      lane = lane + x(i:i + lanes - 1)*y(i:i + lanes - 1)
    end do
    dot_of_lanes = lane_sum(lane)
  end function dot_of_lanes

  pure real(wp) function lane_sum(p)
    real(wp), intent(in) :: p(lanes)
    real(wp) :: half(lanes/2)

    half = p(:4) + p(5:)
    lane_sum = (half(1) + half(3)) + (half(2) + half(4))
  end function lane_sum

  !> A length rounded down to whole lanes.
  pure integer function whole_lanes(n)
    integer, intent(in) :: n

    whole_lanes = iand(n, -lanes)
  end function whole_lanes

  !> product = a'x, summed as `dot` would, and in the same pass y += w a.
  pure subroutine dot_and_add(n, a, x, w, y, product)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n), x(n), w
    real(wp), intent(inout) :: y(n)
    real(wp), intent(out) :: product
    real(wp) :: lane(lanes)
    integer :: i, l

    product = 0
    if (n >= lanes) then
      lane = 0
      do i = 0, whole_lanes(n) - 1, lanes
        !GCC$ unroll 1
        do l = 1, lanes
          lane(l) = lane(l) + a(i + l)*x(i + l)
          y(i + l) = y(i + l) + w*a(i + l)
        end do
      end do
      product = lane_sum(lane)
    end if
    !GCC$ novector
    do i = whole_lanes(n) + 1, n
      product = product + a(i)*x(i)
      y(i) = y(i) + w*a(i)
    end do
  end subroutine dot_and_add

  !> With s = x - y: s's, g's and g'd in one pass, each summed as `dot` would.
  pure subroutine offset_dots(n, x, y, g, d, dots)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n), y(n), g(n), d(n)
    real(wp), intent(out) :: dots(3)
    real(wp) :: ss(lanes), gs(lanes), gd(lanes)
    integer :: i, l

    dots = 0
    if (n >= lanes) then
      ss = 0
      gs = 0
      gd = 0
      do i = 0, whole_lanes(n) - 1, lanes
        !GCC$ unroll 1
        do l = 1, lanes
          ss(l) = ss(l) + (x(i + l) - y(i + l))**2
          gs(l) = gs(l) + g(i + l)*(x(i + l) - y(i + l))
          gd(l) = gd(l) + g(i + l)*d(i + l)
        end do
      end do
      dots = [lane_sum(ss), lane_sum(gs), lane_sum(gd)]
    end if
    !GCC$ novector
    do i = whole_lanes(n) + 1, n
      dots = dots + [(x(i) - y(i))**2, g(i)*(x(i) - y(i)), g(i)*d(i)]
    end do
  end subroutine offset_dots

  !> With s = x - y: a's and b's in one pass, each summed as `dot` would.
  pure subroutine difference_dots(n, x, y, a, b, dots)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n), y(n), a(n), b(n)
    real(wp), intent(out) :: dots(2)
    real(wp) :: as(lanes), bs(lanes)
    integer :: i, l

    as = 0
    bs = 0
    do i = 0, whole_lanes(n) - 1, lanes
      !GCC$ unroll 1
      do l = 1, lanes
        as(l) = as(l) + a(i + l)*(x(i + l) - y(i + l))
        bs(l) = bs(l) + b(i + l)*(x(i + l) - y(i + l))
      end do
    end do
    dots = [lane_sum(as), lane_sum(bs)]
    !GCC$ novector
    do i = whole_lanes(n) + 1, n
      dots = dots + [a(i), b(i)]*(x(i) - y(i))
    end do
  end subroutine difference_dots

  !> The inner products of four vectors with x, each summed as `dot` would.
  pure subroutine four_dots(n, a, b, c, d, x, dots)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n), b(n), c(n), d(n), x(n)
    real(wp), intent(out) :: dots(4)
    real(wp) :: pa(lanes), pb(lanes), pc(lanes), pd(lanes)
    integer :: i, l, whole

    whole = whole_lanes(n)
    pa = 0
    pb = 0
    pc = 0
    pd = 0
    ! With the inner loop unrolled, gfortran would vectorise across the lanes, by shuffling.
    do i = 0, whole - 1, lanes
      !GCC$ unroll 1
      do l = 1, lanes
        pa(l) = pa(l) + a(i + l)*x(i + l)
        pb(l) = pb(l) + b(i + l)*x(i + l)
        pc(l) = pc(l) + c(i + l)*x(i + l)
        pd(l) = pd(l) + d(i + l)*x(i + l)
      end do
    end do
    dots = 0
    if (whole > 0) dots = [lane_sum(pa), lane_sum(pb), lane_sum(pc), lane_sum(pd)]
    !GCC$ novector
    do i = whole + 1, n
      dots = dots + [a(i), b(i), c(i), d(i)]*x(i)
    end do
  end subroutine four_dots

  !> The same for a length of whole lanes, and in the same pass y += their sum weighted by w.
  pure subroutine four_rows(n, a, b, c, d, x, w, y, dots)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n), b(n), c(n), d(n), x(n), w(4)
    real(wp), intent(inout) :: y(n)
    real(wp), intent(out) :: dots(4)
    real(wp) :: pa(lanes), pb(lanes), pc(lanes), pd(lanes)
    integer :: i, j, l

    pa = 0
    pb = 0
    pc = 0
    pd = 0
    do i = 0, n - 1, lanes
      !GCC$ unroll 1
      do l = 1, lanes
        j = i + l
        pa(l) = pa(l) + a(j)*x(j)
        pb(l) = pb(l) + b(j)*x(j)
        pc(l) = pc(l) + c(j)*x(j)
        pd(l) = pd(l) + d(j)*x(j)
        y(j) = y(j) + ((w(1)*a(j) + w(2)*b(j)) + (w(3)*c(j) + w(4)*d(j)))
      end do
    end do
    dots = [lane_sum(pa), lane_sum(pb), lane_sum(pc), lane_sum(pd)]
  end subroutine four_rows

  !> A length rounded up to whole lanes.
  elemental integer function padded(n)
    integer, intent(in) :: n

    padded = (n + lanes - 1)/lanes*lanes
  end function padded

  !> Where x is largest, the first such place; zero if nothing exceeds `least`.
  pure integer function first_largest(x, least)
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(in) :: least
    real(wp) :: largest
    integer :: i

    largest = least
    do i = 1, size(x)
      largest = max(largest, x(i))
    end do
    first_largest = size(x) + 1
    do i = 1, size(x)
      first_largest = min(first_largest, merge(i, size(x) + 1, x(i) == largest))
    end do
    if (first_largest > size(x) .or. .not. largest > least) first_largest = 0
  end function first_largest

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

  !> y = the sum of weights(k) matrix(:size(y), columns(k)). The length of y is whole lanes, and a
  !> strip of it stays in registers while the columns go by.
  pure subroutine combine_columns(matrix, columns, weights, y)
    real(wp), intent(in), contiguous :: matrix(:, :)
    integer, intent(in), contiguous :: columns(:)
    real(wp), intent(in), contiguous :: weights(:)
    real(wp), intent(out), contiguous :: y(:)
    integer, parameter :: width = 4*lanes
    real(wp) :: strip(width), lane(lanes)
    integer :: i, k, whole

    whole = size(y) - mod(size(y), width)
    do i = 1, whole, width
      strip = 0
      do k = 1, size(columns)
        strip = strip + weights(k)*matrix(i:i + width - 1, columns(k))
      end do
      y(i:i + width - 1) = strip
    end do
    do i = whole + 1, size(y), lanes
      lane = 0
      do k = 1, size(columns)
        lane = lane + weights(k)*matrix(i:i + lanes - 1, columns(k))
      end do
      y(i:i + lanes - 1) = lane
    end do
  end subroutine combine_columns

  !> The plane rotation (a, b) <- (c a + s b, c b - s a).
  elemental subroutine rotate(c, s, a, b)
    real(wp), intent(in) :: c, s
    real(wp), intent(inout) :: a, b
    real(wp) :: old_a

    old_a = a
    ! Without the parentheses gfortran 12 fuses these under AVX-512, despite -ffp-contract=off.
    a = (c*a) + (s*b)
    b = (c*b) - (s*old_a)
  end subroutine rotate

  pure subroutine rotate_vectors(c, s, a, b)
    real(wp), intent(in) :: c, s
    real(wp), intent(inout), contiguous :: a(:), b(:)

    call rotate(c, s, a, b)
  end subroutine rotate_vectors

end module nsb_vectors
