!> The smooth pieces of TEST06's unconstrained minimax problems.
module nsb_jet_test06
  use nsb_jet_numbers, only: jet, abs, compose, cos, exp, order, sin, sqrt, total, &
                             operator(+), operator(-), operator(*), operator(/), operator(**)
  use nsb_jet_shared, only: el_attar_residual, misstate, rosen_suzuki_constraint, &
                            rosen_suzuki_objective, second_derivative, watson_residual, wong_piece
  use nsb_jet_transformer, only: reflection
  use nsb_numbers, only: pi, wp
  use nsb_problem_setup, only: test06
  use nsb_test06_data, only: bard_y, filter_frequencies, gamma_t, gamma_y, kowalik_u, kowalik_y, &
                             osborne_y, transformer_frequencies
  implicit none(type, external)
  private
  public :: test06_piece

contains

  pure type(jet) function test06_piece(number, k, x, as_published) result(f)
    integer, intent(in) :: number, k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    real(wp) :: t

    select case (number)
    case (2)  ! WF
      f = (merge(-1, 1, k == 2)*x(1) + merge(-10, 10, k == 3)*x(1)/(x(1) + 0.1_wp) + 2*x(2)**2)/2
    case (3)  ! SPIRAL
      f = sqrt(total(x**2))
      f = (x(k) - f*merge(cos(f), sin(f), k == 1))**2 + 0.005_wp*total(x**2)
    case (4)
      f = evd52(k, x)
      if (as_published .and. k == 5) call misstate(f, 1, 1, 1.6_wp)
    case (5)
      f = rosen_suzuki_objective(x) + 10*rosen_suzuki_constraint(k - 1, x)
    case (6)
      f = polak6(k, x, as_published)
    case (7)
      f = pbc3(k, x, as_published)
    case (8)  ! Bard
      f = bard_y(k) - x(1) - k/((16 - k)*x(2) + min(k, 16 - k)*x(3))
    case (9)  ! Kowalik and Osborne
      t = kowalik_u(k)
      f = kowalik_y(k) - x(1)*t*(t + x(2))/(t**2 + x(3)*t + x(4))
    case (10)
      f = davidon2(k, x)
    case (11)  ! OET5
      t = 0.25_wp + 0.75_wp*(k - 1)/20
      f = x(4) - (x(1)*t**2 + x(2)*t + x(3))**2 - sqrt(t)
    case (12)  ! OET6
      t = -0.5_wp + (k - 1)/20.0_wp
      f = x(1)*exp(x(3)*t) + x(2)*exp(x(4)*t) - 1/(1 + t)
    case (13)  ! GAMMA
      t = gamma_t(k)
      f = nonzero(t + x(2) + 1/(x(3)*t + x(4)))
      f = x(1)*abs(f/((t + 1)*gamma_y(k)))**(t + 0.5_wp) - 1
    case (14)  ! EXP
      t = 0.1_wp*(k - 1) - 1
      f = (x(1) + x(2)*t)/(1 + x(3)*t + x(4)*t**2 + x(5)*t**3) - exp(t)
    case (15)
      f = pbc1(k, x, as_published)
    case (16)  ! EVD61
      f = el_attar_residual(k, test06, x)
    case (17)  ! Transformer
      f = reflection(transformer_frequencies(k), x, as_published)
    case (18)
      f = filter_error(k, x)
    case (19)
      f = wong1(k, x)
    case (20, 21)
      f = wong_piece(k, x, as_published)
    case (22)  ! Polak 2
      f = exp(1.0e-8_wp*x(1)**2 + (x(2) + merge(2, -2, k == 1))**2 + x(3)**2 + 4*x(4)**2 &
              + total(x(5:)**2))
    case (23)
      f = polak3(k, x)
    case (24)  ! Watson
      select case (k)
      case (1); f = x(1)
      case (2); f = x(2) - x(1)**2 - 1
      case default; f = watson_residual(powers_of((k - 2)/29.0_wp), x)
      end select
    case (25)  ! Osborne 2
      t = 0.1_wp*(k - 1)
      f = osborne_y(k) - x(1)*exp(-x(5)*t) - total(x(2:4)*exp(-x(6:8)*(t - x(9:11))**2))
    case default  ! CB2
      select case (k)
      case (1); f = x(1)**2 + x(2)**4
      case (2); f = 8 - 4*total(x) + x(1)**2 + x(2)**2
      case default; f = 2*exp(x(2) - x(1))
      end select
    end select
  end function test06_piece

  !> The powers of t up to 19, by repeated squaring.
  pure function powers_of(t) result(powers)
    real(wp), intent(in) :: t
    real(wp) :: powers(0:19)

    powers(:1) = [1.0_wp, t]
    powers(2:3) = powers(:1)*powers(1)**2
    powers(4:7) = powers(:3)*powers(2)**2
    powers(8:15) = powers(:7)*powers(4)**2
    powers(16:) = powers(:3)*powers(8)**2
  end function powers_of

  !> An exact zero becomes 1e-30, so that the derivatives of what follows stay finite.
  elemental type(jet) function nonzero(a)
    type(jet), intent(in) :: a

    nonzero = a
    if (a%value == 0) nonzero%value = 1.0e-30_wp
  end function nonzero

  pure type(jet) function evd52(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (1); f = total(x**2) - 1
    case (2); f = x(1)**2 + x(2)**2 + (x(3) - 2)**2
    case (3); f = total(x) - 1
    case (4); f = x(1) + x(2) - x(3) + 1
    case (5); f = 2*(x(1)**3 + 3*x(2)**2 + (5*x(3) - x(1) + 1)**2)
    case default; f = x(1)**2 - 9*x(3)
    end select
  end function evd52

  !> Rosen and Suzuki's problem in curved coordinates. As published, u^4 is differentiated as if
  !> it were 2 u^2.
  pure type(jet) function polak6(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    type(jet) :: u, bend, y(4)

    u = x(1) - (x(4) + 1)**4
    bend = u**4
    if (as_published) bend = compose(u, bend%value, 4*u%value, 4.0_wp)
    y = [u, x(2) - bend, x(3), x(4)]
    f = rosen_suzuki_objective(y) + 10*rosen_suzuki_constraint(k - 1, y)
  end function polak6

  pure type(jet) function pbc3(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    integer :: i
    real(wp), parameter :: t(21) = [(i/2.0_wp, i=0, 20)]
    real(wp), parameter :: targets(21) = 3*exp(-t)/20 + exp(-5*t)/52 &
                                         - exp(-2*t)*(3*sin(2*t) + 11*cos(2*t))/65

    f = x(3)/x(2)*exp(-x(1)*t(k))*sin(x(2)*t(k)) - targets(k)
    if (as_published) call misstate(f, 2, 3, t(k)*second_derivative(f, 2, 3))
  end function pbc3

  pure type(jet) function davidon2(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    integer :: i
    real(wp), parameter :: t(20) = [(0.2_wp*i, i=1, 20)]
    real(wp), parameter :: exponentials(20) = exp(t), sines(20) = sin(t), cosines(20) = cos(t)

    f = (x(1) + x(2)*t(k) - exponentials(k))**2 + (x(3) + x(4)*sines(k) - cosines(k))**2
  end function davidon2

  pure type(jet) function polak3(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    integer :: j
    real(wp), parameter :: sines(0:29) = [(sin(real(j, wp)), j=0, 29)]

    f = total([((j + k - 1)*exp((x(j) - sines(2*j + k - 3))**2), j=1, 11)])
  end function polak3

  !> As published, the Hessian has the wrong sign on x(4) in its denominators.
  pure type(jet) function pbc1(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    type(jet) :: numerator
    real(wp) :: t, z
    integer :: i, j
    real(wp), parameter :: times(30) = [(-1 + 2*i/29.0_wp, i=0, 29)]
    real(wp), parameter :: targets(30) = sqrt((8*times - 1)**2 + 1)*atan(8*times)/(8*times)

    t = times(k)
    numerator = x(1) + x(2)*t + x(3)*t**2
    f = numerator/(1 + x(4)*t + x(5)*t**2) - targets(k)
    if (.not. as_published .or. order < 2) return
    z = 1 - x(4)%value*t + x(5)%value*t**2
    do j = 4, 5
      do i = 1, j
        call misstate(f, i, j, merge(-t**(i + j - 4)/z**2, &
                                     2*numerator%value*t**(i + j - 6)/z**3, i <= 3))
      end do
    end do
  end function pbc1

  !> The error in the gain of a recursive filter of two sections.
  pure type(jet) function filter_error(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    real(wp), parameter :: cosines(*) = cos(pi*filter_frequencies)
    real(wp), parameter :: sines(*) = sin(pi*filter_frequencies)
    type(jet) :: q(4)

    q = nonzero((x(1:7:2) + (1 + x(2:8:2))*cosines(k))**2 + ((1 - x(2:8:2))*sines(k))**2)
    f = x(9)*sqrt(q(1)/q(2))*sqrt(q(3)/q(4)) - abs(1 - 2*filter_frequencies(k))
  end function filter_error

  pure type(jet) function wong1(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    f = (x(1) - 10)**2 + 5*(x(2) - 12)**2 + x(3)**4 + 3*(x(4) - 11)**2 + 10*x(5)**6 + 7*x(6)**2 &
        + x(7)**4 - 4*x(6)*x(7) - 10*x(6) - 8*x(7)
    select case (k)
    case (2); f = f + 10*(2*x(1)**2 + 3*x(2)**4 + x(3) + 4*x(4)**2 + 5*x(5) - 127)
    case (3); f = f + 10*(7*x(1) + 3*x(2) + 10*x(3)**2 + x(4) - x(5) - 282)
    case (4); f = f + 10*(23*x(1) + x(2)**2 + 6*x(6)**2 - 8*x(7) - 196)
    case (5); f = f + 10*(4*x(1)**2 + x(2)**2 - 3*x(1)*x(2) + 2*x(3)**2 + 5*x(6) - 11*x(7))
    case default; return
    end select
  end function wong1

end module nsb_jet_test06
