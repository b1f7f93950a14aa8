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
  public :: jet, variables, constant, compose, total, combination, first_max, unpack_jet
  public :: order, operator(+), operator(-), operator(*), operator(/), operator(**)
  public :: abs, sqrt, exp, log, sin, cos, sinh

  integer, parameter :: order = 2  !! of the derivatives that are carried
  integer, parameter :: width = 20  !! the most variables

  type :: jet
    real(wp) :: value
    real(wp) :: gradient(merge(width, 0, order > 0))
    integer :: n, used  !! the variables, and the Hessian's entries for them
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
  pure function variables(x)
    real(wp), intent(in) :: x(:)
    type(jet) :: variables(size(x))
    integer :: i, j

    do i = 1, size(x)
      associate (v => variables(i))
        v%n = size(x)
        v%used = size(x)*(size(x) + 1)/2
        v%value = x(i)
        v%gradient = [(merge(1, 0, j == i), j=1, size(v%gradient))]
        if (order > 1) v%hessian(:v%used) = 0
      end associate
    end do
  end function variables

  pure subroutine unpack_jet(a, f, g, h)
    type(jet), intent(in) :: a
    real(wp), intent(out) :: f, g(:), h(:)  !! g and h as long as the parts that are carried

    f = a%value
    g = a%gradient(:size(g))
    h = a%hessian(:size(h))
  end subroutine unpack_jet

  elemental type(jet) function constant(level, like) result(c)
    real(wp), intent(in) :: level
    type(jet), intent(in) :: like

    c%n = like%n
    c%used = like%used
    c%value = level
    c%gradient = 0
    if (order > 1) c%hessian(:c%used) = 0
  end function constant

  !> The chain rule, for a function of a with this value, slope and curvature.
  elemental type(jet) function compose(a, level, slope, curvature) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: level, slope, curvature

    c%n = a%n
    c%used = a%used
    c%value = level
    c%gradient = slope*a%gradient
    if (order > 1) c%hessian(:c%used) = slope*a%hessian(:c%used)
    if (order > 1 .and. curvature /= 0) call add_cross_terms(c, curvature/2, a, a)
  end function compose

  !> Add weight (a' b'^T + b' a'^T) to the Hessian of c.
  pure subroutine add_cross_terms(c, weight, a, b)
    type(jet), intent(inout) :: c
    real(wp), intent(in) :: weight
    type(jet), intent(in) :: a, b
    integer :: i

    do i = 1, size(c%gradient)
      if (i > c%n) exit
      associate (row => c%hessian(i*(i - 1)/2 + 1:i*(i + 1)/2))
        row = row + weight*(a%gradient(i)*b%gradient(:i) + b%gradient(i)*a%gradient(:i))
      end associate
    end do
  end subroutine add_cross_terms

  !> p a + q b in the derivatives, with the value given.
  elemental type(jet) function blend(level, p, a, q, b) result(c)
    real(wp), intent(in) :: level, p, q
    type(jet), intent(in) :: a, b

    c%n = a%n
    c%used = a%used
    c%value = level
    c%gradient = p*a%gradient + q*b%gradient
    if (order > 1) c%hessian(:c%used) = p*a%hessian(:c%used) + q*b%hessian(:c%used)
  end function blend

  pure type(jet) function combination(weights, terms) result(c)
    real(wp), intent(in) :: weights(:)
    type(jet), intent(in) :: terms(:)
    integer :: i

    c = constant(0.0_wp, terms(1))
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
    if (order > 1) c%hessian(:c%used) = c%hessian(:c%used) + weight*a%hessian(:c%used)
  end subroutine accumulate

  pure type(jet) function total(terms)
    type(jet), intent(in) :: terms(:)
    integer :: i

    total = constant(0.0_wp, terms(1))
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

  !> For exponents of one or more.
  elemental type(jet) function integer_power(a, b) result(c)
    type(jet), intent(in) :: a
    integer, intent(in) :: b

    c = compose(a, a%value**b, b*a%value**(b - 1), b*(b - 1)*a%value**max(b - 2, 0))
  end function integer_power

  elemental type(jet) function real_power(a, b) result(c)
    type(jet), intent(in) :: a
    real(wp), intent(in) :: b

    if (order == 0) then
      c = constant(a%value**b, a)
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
      c = constant(0.0_wp, a)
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
