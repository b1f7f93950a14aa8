!> Numbers that carry their gradient and Hessian, so that a test problem is just its formula.
!>
!> At a kink, `abs` takes the sign of zero as plus and `first_max` the first maximal argument: the
!> conventions under which the published tables were made.
!>
!> The build compiles this folder once for each `order` and `width` that it wants, and renames the
!> modules to tell them apart. So no number has room for more than it carries.
module nsb_jet_numbers
  use nsb_numbers, only: wp
  implicit none(type, external)
  private
  public :: jet, set_variables, constant, linear, compose, total, combination, first_max
  public :: order, width, operator(+), operator(-), operator(*), operator(/), operator(**)
  public :: abs, sqrt, exp, log, sin, cos, sinh

  integer, parameter :: order = 2  !! of the derivatives that are carried
  integer, parameter :: width = 20  !! the most variables
  integer, parameter :: slopes = merge(width, 0, order > 0)

  !> The value must come first: gfortran 12 miscompiles a type that begins with an empty array.
  type :: jet
    real(wp) :: value
    real(wp) :: gradient(slopes)
    real(wp) :: hessian(merge(width*(width + 1)/2, 0, order > 1))  !! packed
  end type jet

  interface operator(+)
    module procedure jet_plus_jet, jet_plus_real, real_plus_jet, jet_plus_int, int_plus_jet
  end interface operator(+)

  interface operator(-)
    module procedure jet_minus_jet, jet_minus_real, real_minus_jet, jet_minus_int, int_minus_jet
    module procedure negated
  end interface operator(-)

  interface operator(*)
    module procedure jet_times_jet, jet_times_real, real_times_jet, jet_times_int, int_times_jet
  end interface operator(*)

  interface operator(/)
    module procedure jet_over_jet, jet_over_real, real_over_jet, jet_over_int, int_over_jet
  end interface operator(/)

  interface operator(**)
    module procedure integer_power, real_power
  end interface operator(**)

  interface abs
    module procedure jet_abs
  end interface abs

  interface sqrt
    module procedure jet_sqrt
  end interface sqrt

  interface exp
    module procedure jet_exp
  end interface exp

  interface log
    module procedure jet_log
  end interface log

  interface sin
    module procedure jet_sin
  end interface sin

  interface cos
    module procedure jet_cos
  end interface cos

  interface sinh
    module procedure jet_sinh
  end interface sinh

contains

  !> The independent variables at x.
  pure subroutine set_variables(n, x, variables)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n)
    type(jet), intent(out) :: variables(n)
    integer :: i, j
    real(wp), parameter :: unit_vectors(slopes, width) = &
      reshape([((merge(1, 0, i == j), i=1, slopes), j=1, width)], [slopes, width])

    do i = 1, n
      variables(i)%value = x(i)
      variables(i)%gradient = unit_vectors(:, i)
      variables(i)%hessian = 0
    end do
  end subroutine set_variables

  elemental type(jet) function constant(level) result(c)
    real(wp), intent(in) :: level

    c%value = level
    c%gradient = 0
    c%hessian = 0
  end function constant

  !> A `combination` of the independent variables themselves, whose gradient is just its weights.
  pure type(jet) function linear(weights, variables, first) result(c)
    real(wp), intent(in) :: weights(:)
    type(jet), intent(in) :: variables(:)  !! all of them
    integer, intent(in) :: first  !! the variable that has the first weight
    integer :: i

    c = constant(0.0_wp)
    do i = 1, size(weights)
      c%value = c%value + weights(i)*variables(first + i - 1)%value
    end do
    do i = first, min(first + size(weights) - 1, slopes)
      c%gradient(i) = c%gradient(i) + weights(i - first + 1)
    end do
  end function linear

  !> The chain rule, for a function of a with this value, slope and curvature.
  elemental type(jet) function compose(a, level, slope, curvature) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: level, slope, curvature

    c%value = level
    c%gradient = slope*a%gradient
    c%hessian = slope*a%hessian
    if (order > 1 .and. curvature /= 0) call add_cross_terms(c, curvature/2, a, a)
  end function compose

  !> Add weight (a' b'^T + b' a'^T) to the Hessian of c.
  pure subroutine add_cross_terms(c, weight, a, b)
    type(jet), intent(inout) :: c
    real(wp), intent(in) :: weight
    type(jet), intent(in) :: a, b
    integer :: i

    do i = 1, size(c%gradient)
      associate (row => c%hessian(i*(i - 1)/2 + 1:i*(i + 1)/2))
        row = row + weight*(a%gradient(i)*b%gradient(:i) + b%gradient(i)*a%gradient(:i))
      end associate
    end do
  end subroutine add_cross_terms

  !> p a + q b in the derivatives, with the value given.
  elemental type(jet) function blend(level, p, a, q, b) result(c)
    real(wp), intent(in) :: level, p, q
    type(jet), intent(in) :: a, b

    c%value = level
    c%gradient = p*a%gradient + q*b%gradient
    c%hessian = p*a%hessian + q*b%hessian
  end function blend

  pure type(jet) function combination(weights, terms) result(c)
    real(wp), intent(in) :: weights(:)
    type(jet), intent(in) :: terms(:)
    integer :: i

    c = constant(0.0_wp)
    do i = 1, size(terms)
      call accumulate(c, weights(i), terms(i))
    end do
  end function combination

  pure subroutine accumulate(c, weight, a)
    type(jet), intent(inout) :: c
    real(wp), intent(in) :: weight
    type(jet), intent(in) :: a

    c%value = c%value + weight*a%value
    c%gradient = c%gradient + weight*a%gradient
    c%hessian = c%hessian + weight*a%hessian
  end subroutine accumulate

  pure type(jet) function total(terms)
    type(jet), intent(in) :: terms(:)
    integer :: i

    total = constant(0.0_wp)
    do i = 1, size(terms)
      call accumulate(total, 1.0_wp, terms(i))
    end do
  end function total

  pure type(jet) function first_max(terms)
    type(jet), intent(in) :: terms(:)

    first_max = terms(maxloc(terms%value, 1))
  end function first_max

  elemental type(jet) function jet_plus_jet(a, b) result(c)
    type(jet), intent(in) :: a, b

    c = blend(a%value + b%value, 1.0_wp, a, 1.0_wp, b)
  end function jet_plus_jet

  elemental type(jet) function jet_plus_real(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    c = compose(a, a%value + b, 1.0_wp, 0.0_wp)
  end function jet_plus_real

  elemental type(jet) function real_plus_jet(a, b) result(c)
    real(wp), intent(in) :: a
    type(jet), intent(in) :: b

    c = b + a
  end function real_plus_jet

  elemental type(jet) function jet_plus_int(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    c = a + real(b, wp)
  end function jet_plus_int

  elemental type(jet) function int_plus_jet(a, b) result(c)
    integer, intent(in) :: a
    type(jet), intent(in) :: b

    c = real(a, wp) + b
  end function int_plus_jet

  elemental type(jet) function jet_minus_jet(a, b) result(c)
    type(jet), intent(in) :: a, b

    c = blend(a%value - b%value, 1.0_wp, a, -1.0_wp, b)
  end function jet_minus_jet

  elemental type(jet) function jet_minus_real(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    c = a + (-b)
  end function jet_minus_real

  elemental type(jet) function real_minus_jet(a, b) result(c)
    real(wp), intent(in) :: a
    type(jet), intent(in) :: b

    c = compose(b, a - b%value, -1.0_wp, 0.0_wp)
  end function real_minus_jet

  elemental type(jet) function jet_minus_int(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    c = a - real(b, wp)
  end function jet_minus_int

  elemental type(jet) function int_minus_jet(a, b) result(c)
    integer, intent(in) :: a
    type(jet), intent(in) :: b

    c = real(a, wp) - b
  end function int_minus_jet

  elemental type(jet) function jet_times_jet(a, b) result(c)
    type(jet), intent(in) :: a, b

    c = blend(a%value*b%value, b%value, a, a%value, b)
    if (order > 1) call add_cross_terms(c, 1.0_wp, a, b)
  end function jet_times_jet

  elemental type(jet) function jet_times_real(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    c = compose(a, a%value*b, b, 0.0_wp)
  end function jet_times_real

  elemental type(jet) function real_times_jet(a, b) result(c)
    real(wp), intent(in) :: a
    type(jet), intent(in) :: b

    c = b*a
  end function real_times_jet

  elemental type(jet) function jet_times_int(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    c = a*real(b, wp)
  end function jet_times_int

  elemental type(jet) function int_times_jet(a, b) result(c)
    integer, intent(in) :: a
    type(jet), intent(in) :: b

    c = real(a, wp)*b
  end function int_times_jet

  elemental type(jet) function jet_over_jet(a, b) result(c)
    type(jet), intent(in) :: a, b

    c = blend(a%value/b%value, 1/b%value, a, -a%value/b%value**2, b)
    if (order > 1) call add_cross_terms(c, -1/b%value, c, b)
  end function jet_over_jet

  elemental type(jet) function jet_over_real(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    c = compose(a, a%value/b, 1/b, 0.0_wp)
  end function jet_over_real

  elemental type(jet) function real_over_jet(a, b) result(c)
    real(wp), intent(in) :: a
    type(jet), intent(in) :: b

    c = compose(b, a/b%value, -a/b%value**2, 2*a/b%value**3)
  end function real_over_jet

  elemental type(jet) function jet_over_int(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    c = a/real(b, wp)
  end function jet_over_int

  elemental type(jet) function int_over_jet(a, b) result(c)
    integer, intent(in) :: a
    type(jet), intent(in) :: b

    c = real(a, wp)/b
  end function int_over_jet

  elemental type(jet) function negated(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, -a%value, -1.0_wp, 0.0_wp)
  end function negated

  !> For exponents from 1 to 15.
  elemental type(jet) function integer_power(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    if (order == 0) then
      c = constant(a%value**b)
    else
      c = compose(a, power(a%value, b), b*power(a%value, b - 1), &
                  b*(b - 1)*power(a%value, max(b - 2, 0)))
    end if
  end function integer_power

  !> Repeated squaring is written out, so that a derivative's last bit does not depend on inlining.
  elemental real(wp) function power(base, exponent)
    real(wp), intent(in) :: base
    integer, intent(in) :: exponent  !! from 0 to 15

    power = merge(base, 1.0_wp, btest(exponent, 0))
    if (btest(exponent, 1)) power = power*base**2
    if (btest(exponent, 2)) power = power*(base**2)**2
    if (btest(exponent, 3)) power = power*((base**2)**2)**2
  end function power

  elemental type(jet) function real_power(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    if (order == 0) then
      c = constant(a%value**b)
    else
      c = compose(a, a%value**b, b*a%value**(b - 1), b*(b - 1)*a%value**(b - 2))
    end if
  end function real_power

  elemental type(jet) function jet_abs(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, abs(a%value), merge(1.0_wp, -1.0_wp, a%value >= 0), 0.0_wp)
  end function jet_abs

  !> Every root in the test sets is a length, for which zero is a subgradient at zero.
  elemental type(jet) function jet_sqrt(a) result(c)
    type(jet), intent(in) :: a

    if (a%value == 0) then
      c = constant(0.0_wp)
    else
      c = compose(a, sqrt(a%value), 0.5_wp/sqrt(a%value), -0.25_wp/(a%value*sqrt(a%value)))
    end if
  end function jet_sqrt

  elemental type(jet) function jet_exp(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, exp(a%value), exp(a%value), exp(a%value))
  end function jet_exp

  elemental type(jet) function jet_log(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, log(a%value), 1/a%value, -1/a%value**2)
  end function jet_log

  elemental type(jet) function jet_sin(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, sin(a%value), cos(a%value), -sin(a%value))
  end function jet_sin

  elemental type(jet) function jet_cos(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, cos(a%value), -sin(a%value), -cos(a%value))
  end function jet_cos

  elemental type(jet) function jet_sinh(a) result(c)
    type(jet), intent(in) :: a

    c = compose(a, sinh(a%value), cosh(a%value), sinh(a%value))
  end function jet_sinh

end module nsb_jet_numbers
