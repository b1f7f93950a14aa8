!> The ten problems of any size from Haarala, Miettinen and Makela (Optimization Methods and
!> Software 19, 2004).
module nsb_scalable
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  use nsb_problem_setup, only: problem_setup, starting_at
  use nsb_simple_maxima, only: alternating_ramp, max_hilbert, max_square
  implicit none(type, external)
  private
  public :: setup_scalable, evaluate_scalable

  integer, parameter :: maxq = 1, mxhilb = 2, chained_lq = 3, chained_cb3_1 = 4, &
                        chained_cb3_2 = 5, active_faces = 6, brown2 = 7, chained_mifflin2 = 8, &
                        chained_crescent_1 = 9, chained_crescent_2 = 10
  !> How many pieces each link of a chained problem has.
  integer, parameter :: piece_counts(10) = [0, 0, 2, 3, 3, 0, 1, 2, 2, 2]

  !> A smooth function of two neighbouring variables a and b, with its derivatives.
  type :: link_term
    real(wp) :: f, a, b, aa, ab, bb
  end type link_term

contains

  pure type(problem_setup) function setup_scalable(number, n) result(setup)
    integer, intent(in) :: number, n
    real(wp), allocatable :: x0(:)

    allocate (x0(n), source=1.0_wp)
    select case (number)
    case (maxq); x0 = alternating_ramp(n)
    case (chained_lq); x0 = -0.5_wp
    case (chained_cb3_1, chained_cb3_2); x0 = 2
    case (brown2); x0(1::2) = -1
    case (chained_mifflin2); x0 = -1
    case (chained_crescent_1, chained_crescent_2)
      x0 = 2
      x0(1::2) = -1.5_wp
    case default
    end select
    setup = starting_at(x0)
  end function setup_scalable

  pure subroutine evaluate_scalable(number, x, f, g, h)
    integer, intent(in) :: number
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)  !! h packed, or empty
    real(wp) :: sums(3)
    integer :: k

    h = 0
    select case (number)
    case (maxq); call max_square(x, f, g, h)
    case (mxhilb); call max_hilbert(x, f, g)
    case (active_faces); call largest_face(x, f, g, h)
    case (chained_cb3_2, chained_crescent_1)  ! a maximum of sums
      do k = 1, piece_counts(number)
        call sum_links(number, k, k, x, sums(k), g, h(:0))
      end do
      k = maxloc(sums(:piece_counts(number)), 1)
      call sum_links(number, k, k, x, f, g, h)
    case default  ! a sum of maxima
      call sum_links(number, 1, piece_counts(number), x, f, g, h)
    end select
  end subroutine evaluate_scalable

  !> The sum, over all neighbours, of the largest of the pieces `first` to `last`.
  pure subroutine sum_links(number, first, last, x, f, g, h)
    integer, intent(in) :: number, first, last
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp), intent(inout) :: h(:)
    type(link_term) :: largest, other
    integer :: i, k

    f = 0
    g = 0
    do i = 1, size(x) - 1
      largest = piece(number, first, x(i), x(i + 1))
      do k = first + 1, last
        other = piece(number, k, x(i), x(i + 1))
        if (other%f > largest%f) largest = other
      end do
      f = f + largest%f
      g(i:i + 1) = g(i:i + 1) + [largest%a, largest%b]
      if (size(h) == 0) cycle
      h(packed_index(i, i)) = h(packed_index(i, i)) + largest%aa
      h(packed_index(i, i + 1)) = largest%ab
      h(packed_index(i + 1, i + 1)) = largest%bb
    end do
  end subroutine sum_links

  pure type(link_term) function piece(number, k, a, b)
    integer, intent(in) :: number, k
    real(wp), intent(in) :: a, b
    type(link_term) :: ab, ba
    real(wp) :: c

    select case (number)
    case (chained_lq)
      c = k - 1
      piece = link_term(-a - b + c*(a**2 + b**2 - 1), 2*c*a - 1, 2*c*b - 1, 2*c, 0, 2*c)
    case (chained_cb3_1, chained_cb3_2)
      select case (k)
      case (1); piece = link_term(a**4 + b**2, 4*a**3, 2*b, 12*a**2, 0, 2)
      case (2); piece = link_term((2 - a)**2 + (2 - b)**2, 2*(a - 2), 2*(b - 2), 2, 0, 2)
      case default
        c = 2*exp(b - a)
        piece = link_term(c, -c, c, c, -c, c)
      end select
    case (brown2)
      ab = brown_power(a, b)
      ba = brown_power(b, a)
      piece = link_term(ab%f + ba%f, ab%a + ba%b, ab%b + ba%a, ab%aa + ba%bb, ab%ab + ba%ab, &
                   ab%bb + ba%aa)
    case (chained_mifflin2)
      c = merge(3.75_wp, 0.25_wp, k == 1)
      piece = link_term(-a + c*(a**2 + b**2 - 1), 2*c*a - 1, 2*c*b, 2*c, 0, 2*c)
    case default  ! the crescents
      c = merge(1, -1, k == 1)
      piece = link_term(b + c*(a**2 + (b - 1)**2 - 1), 2*c*a, 1 + 2*c*(b - 1), 2*c, 0, 2*c)
    end select
  end function piece

  !> |a|^(b^2 + 1).
  pure type(link_term) function brown_power(a, b) result(term)
    real(wp), intent(in) :: a, b
    real(wp) :: power, slope, logarithm

    power = b**2 + 1
    slope = merge(1, -1, a >= 0)*abs(a)**(b**2)
    term = link_term(slope*a, power*slope, 0, 0, 0, 0)
    if (a == 0) return
    logarithm = log(abs(a))
    term%b = 2*b*logarithm*term%f
    term%aa = power*b**2*slope/a
    term%ab = 2*b*slope*(1 + power*logarithm)
    term%bb = 2*logarithm*(term%f + b*term%b)
  end function brown_power

  !> The largest ln(1 + |r|), where r is the sum of the variables or one of them.
  pure subroutine largest_face(x, f, g, h)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp), intent(inout) :: h(:)
    real(wp) :: r
    integer :: i

    i = maxloc(abs(x), 1)
    if (abs(x(i)) > abs(sum(x))) then
      r = x(i)
      g = 0
      g(i) = 1
      if (size(h) > 0) h(packed_index(i, i)) = 1
    else
      r = sum(x)
      g = 1
      h = 1
    end if
    f = log(1 + abs(r))
    g = merge(1, -1, r >= 0)*g/(1 + abs(r))
    h = -h/(1 + abs(r))**2
  end subroutine largest_face

end module nsb_scalable
